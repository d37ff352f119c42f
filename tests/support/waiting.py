import time


def until(condition, seconds=30, pause=0.02):
    """The condition's first true result."""
    give_up_at = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < give_up_at, f"still not so after {seconds} s"
        time.sleep(pause)
    return result
