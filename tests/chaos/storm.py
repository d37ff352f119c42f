"""Random faults for every bus of a profile."""

from hil.faults import FAULT_KINDS

# A sensor that drifts, sticks or swaps its words on a plausible number cannot be told from a healthy one.
_UNDETECTABLE = ("set", "drift", "wrong_order")
_LONGEST_DELAY = 5.0
# Longer than the analysers' max_age, as a real calibration is.
_CALIBRATION = 12.0


def _can_have(spec, kind):
    analyser, chromatograph = bool(spec.flush), bool(spec.cycle)
    needs = {"analyser": analyser, "chromatograph": chromatograph}
    return analyser or chromatograph if kind in ("failure", "calibration") else needs.get(FAULT_KINDS[kind].scope, True)


def storm(profile, chance, seconds, spacing=4.0):
    """Start, and the arguments of `inject`, in order. All of it, delayed replies too, is over within `seconds`."""
    faults = []
    for bus in profile.buses:
        start = chance.uniform(0, spacing)
        while start < seconds - 1:
            spec = chance.choice([spec for spec in profile.devices.values() if spec.bus == bus])
            kind = chance.choice([kind for kind in FAULT_KINDS if kind not in _UNDETECTABLE and _can_have(spec, kind)])
            amounts = {"late": chance.uniform(1.3, 5), "slow": chance.uniform(0.2, _LONGEST_DELAY)}
            amount = (amounts | {"exception": chance.choice((2, 4, 6, 11))}).get(kind)
            room = seconds - start - (_LONGEST_DELAY if kind in amounts else 0)
            lasting = _CALIBRATION if kind == "calibration" else min(chance.uniform(2, 14), room)
            if 1 < lasting <= room:
                target = {"bus": bus} if FAULT_KINDS[kind].scope == "bus" else {"device": spec.name}
                faults.append((start, {"kind": kind, "amount": amount, "seconds": lasting, **target}))
            start += chance.expovariate(1 / spacing)
    return sorted(faults, key=lambda fault: fault[0])
