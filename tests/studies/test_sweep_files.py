"""A researcher's table from one file, and the comparison of a sweep's cases."""

from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import mgsim
from tests.microgrids import closed_form

STUDY = """
scenario = "site.toml"
seed = 7
replications = 2e3

[[case]]
name = "tight"
generator.unit.max_kw = 115

[[case]]
name = "wide"
generator.unit.max_kw = 125
"""


@pytest.fixture(autouse=True)
def _files(_in_empty_folder):
    Path("site.toml").write_text(mgsim.to_toml(closed_form()), "utf-8")
    Path("study.toml").write_text(STUDY, "utf-8")


def size_and_seed(table):
    return {*zip(table["replications"], table["seed"])}


def test_the_file_gives_the_size_and_the_seed_unless_the_caller_does():
    assert size_and_seed(mgsim.sweep("study.toml").table) == {(2000, 7)}
    assert size_and_seed(mgsim.sweep("study.toml", 10, 0).table) == {(10, 0)}
    outages = mgsim.sweep_survival("study.toml", lose="unit", hours=1)
    assert size_and_seed(outages.table) == {(2000, 7)}


@pytest.mark.parametrize("line", ["seed = -1", "seed = true", "replications = 0.5"])
def test_a_bad_size_or_seed_names_the_file_and_the_key(line):
    Path("bad.toml").write_text(f'scenario = "site.toml"\n{line}\n[[case]]')
    with pytest.raises(mgsim.InputError, match=f"bad.toml: {line.split()[0]}"):
        mgsim.sweep("bad.toml")


def test_the_table_has_paired_differences_from_the_first_case(cli):
    assert "Each case less tight" in cli("sweep", "study.toml", "-o", "table.csv").stdout
    first, second = pd.read_csv("table.csv").to_dict("records")
    assert {value for key, value in first.items() if "_difference" in key} == {0}
    exact_h = 24 * (stats.norm.sf(2.5) - stats.norm.sf(1.5))
    assert second["lole_h_difference_low"] < exact_h < second["lole_h_difference_high"]
    tight, wide = (mgsim.open_results(f"table.cases/case-{n}.h5").rows["cost"] for n in (1, 2))
    bounds = [second["cost_difference_low"], second["cost_difference_high"]]
    assert bounds == pytest.approx(stats.ttest_rel(wide, tight).confidence_interval(), abs=0.03)


def test_cases_of_another_length_have_no_difference(cli):
    arguments = ("sweep", "site.toml", "--vary", "days=1,2", "-n", 5)
    assert cli(*arguments, "--json")["cases"][1]["cost_difference"] is None
    assert "not paired" in cli(*arguments).stdout


def test_a_sweep_of_outages_has_paired_differences_too():
    spare = mgsim.Generator(
        name="spare", max_kw=500, quick_start=True, fuel_cost=mgsim.FuelCost(linear=9)
    )
    site = closed_form().replace(generators=[*closed_form().generators, spare])
    chances = {"generator.spare.start_failure": [0.1, 0.3]}
    swept = mgsim.sweep_survival(site, 2000, 1, lose="unit", hours=1, start_step=0, grid=chances)
    _, worse = swept.table.to_dict("records")
    assert worse["survival_difference_low"] < -0.2 < worse["survival_difference_high"] < -0.15


def test_the_file_and_its_results_in_any_form_give_one_comparison():
    swept = mgsim.sweep("study.toml", output="table.csv")
    expected = mgsim.compare("study.toml").differences
    by_label = dict(zip(["tight", "wide"], swept.results))
    for source in (swept, "table.csv", Path("table.cases"), by_label):
        assert mgsim.compare(source).differences.equals(expected)
    in_table = swept.table["cost_difference_low"][1]
    assert mgsim.compare(swept.results).differences.loc["case-2", "cost"]["low"] == in_table


def test_the_same_from_the_command_line(cli):
    cli("sweep", "study.toml", "-o", "table.csv")
    of_file = cli("compare", "study.toml", "--json")
    assert (of_file["reference"], of_file["seed"], of_file["replications"]) == ("tight", 7, 2000)
    assert cli("compare", "table.csv", "--json")["differences"] == of_file["differences"]
    files = ("table.cases/case-1.h5", "table.cases/case-2.h5")
    assert "case-2 less case-1" in cli("compare", *files, "-o", "pair").stdout
    assert Path("pair/differences.csv").exists()
    assert Path("outputs/table-differences/differences.html").exists()


def test_named_cases_that_a_grid_repeats_are_told_apart():
    compared = mgsim.compare("study.toml", 5, vary={"stress.sigma_factor": [1, 2]})
    assert list(compared.results) == [
        f"{name}, stress.sigma_factor={factor}" for name in ("tight", "wide") for factor in (1, 2)
    ]


def test_a_folder_gives_only_the_cases_of_its_latest_sweep():
    mgsim.sweep("study.toml", 5, cases=[{"name": "third"}], output="table.csv")
    mgsim.sweep("study.toml", 5, output="table.csv", overwrite=True)
    assert list(mgsim.compare("table.csv").results) == ["tight", "wide"]
    Path("table.cases/mgsim-cases.json").unlink()
    assert list(mgsim.compare("table.csv").results) == ["case-1", "case-2", "case-3"]


def test_a_folder_that_is_half_overwritten_is_not_compared():
    def stop(stage, done, total):
        if stage == "Simulating" and done >= total / 2:
            raise KeyboardInterrupt

    mgsim.sweep("study.toml", 5, output="table.csv")
    with pytest.raises(KeyboardInterrupt):
        mgsim.sweep("study.toml", 5, output="table.csv", overwrite=True, progress=stop)
    with pytest.raises(mgsim.InputError, match="has not finished"):
        mgsim.compare("table.csv")


def test_what_cannot_be_paired_is_refused():
    swept = mgsim.sweep("study.toml", 5)
    first = swept.results[0]
    weighted = mgsim.run("site.toml", 5, 7, sampling="importance")
    for sources, keys, message in (
        ([first, mgsim.run("site.toml", 5, 8)], {}, "has seed 8"),
        ([first, mgsim.run("site.toml", 6, 7)], {}, "6 replications"),
        ([first, weighted], {}, "importance sampled"),
        ([first, "site.toml"], {}, "site: is yet to be run"),
        (["study.toml", "site.toml"], {}, "study.toml: is a sweep file"),
        (swept, {"dispatch": ["follow"]}, "dispatch: does not apply"),
        (swept, {"seed": 8}, "seed: is 8"),
        (swept, {"replications": 6}, "replications: is 6"),
        (swept.table, {}, "not a DataFrame"),
        ("other.csv", {}, "has no folder other.cases"),
        ([], {}, "two or more"),
    ):
        with pytest.raises(mgsim.InputError, match=message):
            mgsim.compare(sources, **keys)
