from gateway.commands.emulation import Rehearsal, build_rig
from gateway.profile.loading import load_profile
from tests.chaos.oracle import Oracle
from tests.chaos.trial import run_trial


def test_a_storm_gives_no_wrong_value_and_everything_comes_back(tmp_path):
    outcome = run_trial(tmp_path, seed=4, seconds=1, storm_seconds=30)
    assert outcome.faults > 20 and outcome.values > 5_000
    assert outcome.passed, outcome


def test_the_oracle_tells_a_stale_value_from_a_fresh_one():
    profile = load_profile("ferrera")
    plant = build_rig(profile, profile.buses, Rehearsal()).plant
    for stack, now in (("TG1", 450), ("TG3", 110)):
        oracle = Oracle(profile, plant, stack)
        for age, is_stale in ((0, False), (9, False), (20, True)):
            truth = plant.truth(stack, now - age)
            served = {name: truth[name] for name in ("gas_flow", "co2_mass_flow")}
            assert oracle.wrong(now, now, served)[1].keys() == (served.keys() if is_stale else set())
