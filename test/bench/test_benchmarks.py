"""Quick subsets of the benchmarks. Outcomes are checked here; times never are."""

import json
import math
from itertools import islice

import numpy as np
import pytest
from shared_maps import shared_map

from benchmarks import barn, buildings, campaign, contestants, paper_steps, runner


@pytest.fixture
def options(tmp_path):
    return runner.Options(shared_map("paper.yaml").parent, tmp_path, quick=True)


@pytest.mark.parametrize("benchmark", [buildings.main, buildings.main_flawed, barn.main])
def test_reaches_its_targets_on_third_party_maps(benchmark, options):
    assert benchmark(options)


def test_the_comparison_writes_its_table_and_figures(options):
    pytest.importorskip("casadi", reason="needs the bench extra")
    from benchmarks import compare

    names = "flowbarrier", "paper", "no_cost_to_go", "mppi"
    assert compare.main(runner.Options(options.maps, options.out, quick=True, only=names))
    rows = [line.split(" | ") for line in (options.out / "compare.md").read_text().splitlines()[2:]]
    reached, cost = ({row[0][2:]: float(row[at]) for row in rows} for at in (1, 5))
    assert (reached["flowbarrier"], reached["paper"], reached["mppi"]) == (1, 0, 1)
    assert cost["no_cost_to_go"] > 1.3 * cost["flowbarrier"]
    assert all((options.out / name).stat().st_size > 10_000 for name in ("paths.png", "boxes.png"))


@pytest.mark.parametrize("index", [3, 42])
def test_the_papers_preset_drives_as_the_bare_algorithm_does(index, options):
    """It sets off so slowly that it could be taken to have stalled."""
    file, seconds = str(options.maps / "paper.yaml"), 4
    ticks = [*islice(contestants.play("paper", file, index), round(seconds / contestants.TICK))]
    left = math.dist(ticks[-1].state[:2], contestants.task(index)[1][:2])
    trial = {"map": file, "task": index, "duration": seconds, "rows": 1, "step": contestants.TICK}
    assert math.dist(ticks[0].state[:2], ticks[-1].state[:2]) > 0.3
    assert left == pytest.approx(paper_steps.drive(trial)["left"], abs=0.1)


def test_an_interrupted_run_resumes(tmp_path):
    options, trials, ran = runner.Options(tmp_path, tmp_path), [{"n": n} for n in range(4)], []

    def square(trial):
        ran.append(trial["n"])
        if ran == [0, 1, 2]:
            raise KeyboardInterrupt
        return {"square": trial["n"] ** 2}

    with pytest.raises(KeyboardInterrupt):
        runner.run_trials("squares", "1", square, trials, options)
    with (tmp_path / "trials" / "squares-1.jsonl").open("a") as log:
        log.write("\n" + json.dumps(["cut", "short"])[:7])
    results = runner.run_trials("squares", "1", square, trials, options)
    assert [result["square"] for result in results] == [0, 1, 4, 9]
    assert ran == [0, 1, 2, 2, 3]


@pytest.mark.parametrize("seed", [0, 2, 12, 26, 36, 20810, 30480])
def test_a_slice_of_the_campaign(seed, tmp_path):
    result = campaign.drive(campaign.trial_for(seed, tmp_path))
    assert campaign.harmless(result) and result["reached"], result


def test_a_base_that_turns_late_in_a_tight_bend_is_braked_right_to_rest(tmp_path, monkeypatch):
    """Whether it touches depends on rounding, since its commands are already on their way."""
    for name, (preset, values) in [*campaign.ROBOTS.items()]:
        monkeypatch.setitem(campaign.ROBOTS, name, (preset, values | {"robot.smoothness": 0.0}))
    run, day = campaign.live_through(campaign.trial_for(30255, tmp_path))
    result, times, speeds = campaign.judged(run, day), run.record["t"], run.record["linear"]
    noticed = times[(times > day["mishaps"]["the base changes"]) & (run.record["psi_m"] < 0)][0]
    assert np.abs(speeds[(noticed < times) & (times < noticed + 0.6)]).min() == 0
    assert result["reached"] and result["in_bounds"] and not result["exception"], result


def test_stacks_are_timed_only_on_legs_that_all_drove_from_goal_to_goal():
    pytest.importorskip("rclpy", reason="needs rclpy: source ROS 2 or install the ros extra")
    from benchmarks import nav2

    def round_of(*times):
        legs = [{"reached": time > 0, "time": abs(time)} for time in times]
        figures = {"contacts": 0, "least_clearance": 0.1, "load": 0.3, "turn acceleration": 0.4}
        return [figures | {"legs": legs}]

    rows = nav2.summaries({"one": round_of(10, 20, 30, 40), "other": round_of(12, -90, 5, 44)})
    assert [(row["reached"], row["mean time (s)"]) for row in rows.values()] == [(4, 25), (3, 28)]


def test_the_nav2_benchmark_says_why_it_skips(options, monkeypatch, capsys):
    pytest.importorskip("rclpy", reason="needs rclpy: source ROS 2 or install the ros extra")
    from benchmarks import nav2

    monkeypatch.setenv("AMENT_PREFIX_PATH", str(options.out))
    assert nav2.main(options) and "nav2_bringup is not installed" in capsys.readouterr().out
