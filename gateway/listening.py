"""Why a TCP port could not be opened, and the mend."""

import errno

from drivers.files.errors import UserError


def explain_listen_error(who: str, host: str, port: int, error: Exception) -> UserError:
    number = getattr(error, "errno", None)
    if number == errno.EADDRINUSE:
        mend = "the port is in use. Stop the program that holds it (another gateway or a demo?), or choose another port"
    elif number == errno.EACCES:
        mend = (
            "no permission. A port below 1024 needs CAP_NET_BIND_SERVICE, which the systemd unit from "
            "'sme-gateway unit' grants; or choose a higher port"
        )
    else:
        mend = f"{error}. The host must be an address of this PC, or 0.0.0.0 for all of them"
    return UserError(f"{who} cannot listen on {host}:{port}: {mend}")
