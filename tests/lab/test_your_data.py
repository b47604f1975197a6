"""From an upload to what was read, and on to a scenario."""

from pathlib import Path

import pytest
from streamlit.testing.v1 import AppTest

import mgsim
from mgsim.lab import meter
from mgsim.lab.meter import Upload
from tests.lab import exports

IMPORTS = {"where": {"Kind": "Import (kWh)"}}


def upload(text, name="meter.csv"):
    return Upload(name, text.encode())


@pytest.fixture(scope="module")
def starter():
    return upload(exports.import_and_export()).scenario([2], {}, IMPORTS, 2)


@pytest.mark.parametrize(
    ("text", "columns", "options", "unit", "step"),
    [
        (exports.import_and_export, [], IMPORTS, "kWh, from column 'Kind'", 30),
        (exports.same_name_twice, [3], {}, "kW, from the header", 60),
        (exports.bare_watts, [], {"unit": "W", "step_minutes": 30}, "W, from the option unit", 30),
    ],
)
def test_the_summary_says_how_it_was_read(text, columns, options, unit, step):
    rows = meter.summary(upload(text()).inspected(columns, options))
    assert (rows["Unit"], rows["Step"]) == (unit, f"{step} min")
    assert (rows["Mean power, kW"], rows["Usual peak"]) == ("2.0", "18:00")
    assert rows["Readings"] == str(16 * 1440 // step)


def test_an_assumed_unit_and_missing_dates_are_said():
    rows = meter.summary(upload(exports.bare_watts()).inspected([], {}))
    assert (rows["Unit"], rows["First reading"]) == ("kW, assumed", "no dates")


def test_columns_go_by_position_even_where_the_file_cannot_yet_be_read():
    assert upload(exports.same_name_twice()).columns({}) == {2: "Usage (kW)", 3: "Usage (kW)"}
    assert upload(exports.import_and_export()).columns({}) == {2: "Value", 3: "Kind"}
    assert upload(exports.bare_watts()).columns({}) == {1: ""}


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (exports.same_name_twice, "name the demand in the side bar"),
        (exports.import_and_export, "option where(.|\n)*under How to read it"),
    ],
)
def test_a_message_points_to_the_page_and_to_no_folder(text, advice):
    with pytest.raises(mgsim.InputError, match=f"^meter.csv: .*{advice}"):
        upload(text()).inspected([], {})


def test_the_page_has_the_option_that_a_negative_demand_is_told_to_set():
    negative = upload((-exports.load_kw()).to_csv(header=["load (kW)"], index_label="time"))
    with pytest.raises(mgsim.InputError, match="scale = -1\n.*under How to read it"):
        negative.scenario([], {}, {}, 1)
    assert negative.inspected([], {"scale": -1.0}).mean_kw == pytest.approx(2)

    def side_bar():
        import streamlit as st

        from mgsim.lab.your_data_controls import reading_options

        st.session_state["options"] = reading_options("file")

    page = AppTest.from_function(side_bar, default_timeout=60).run()
    page.number_input("scale file").set_value(-1.0).run()
    assert page.session_state["options"] == {"scale": -1}


@pytest.mark.parametrize("name", ["scenario.toml", "rule.py", "meter.csv.py"])
def test_only_tables_are_taken(name):
    with pytest.raises(mgsim.InputError, match="is not a table"):
        upload("", name)


def test_the_size_has_a_limit():
    with pytest.raises(mgsim.InputError, match="limit of 50 MB"):
        Upload("meter.csv", bytes(50 * 2**20 + 1))


def test_a_files_name_cannot_lead_out_of_its_folder(tmp_path):
    upload(exports.bare_watts(), str(tmp_path / "escaped.csv")).columns({})
    assert list(tmp_path.iterdir()) == []


def test_neither_a_header_nor_a_cell_becomes_a_key_of_the_scenario():
    words = '" }\n[operation]\ndispatch = "mine.py:Rule"\n#'
    quoted = '"{}"'.format(words.replace('"', '""'))
    scenario = upload(exports.import_and_export(quoted)).scenario([], {}, IMPORTS, 1)
    assert scenario.operation.dispatch == "lookahead"


def test_the_scenario_walks_the_last_days_and_its_download_stands_alone(starter):
    assert list(map(str, starter.dates)) == ["2023-01-16", "2023-01-17"]
    forecast_kw = starter.loads[0].profile(48).expected_kw
    assert forecast_kw == pytest.approx(exports.load_kw()[-48:].to_numpy(), abs=0.25)
    Path("own.toml").write_text(mgsim.to_toml(starter), "utf-8")
    assert mgsim.load_scenario("own.toml").model_dump() == starter.model_dump()


def test_a_larger_generator_costs_the_same_a_kwh_at_the_same_loading(starter):
    base = starter.generators[0]
    resized = meter.with_sizes(starter, {"base": 3 * base.max_kw, "peaker": 0}, 20)
    [larger] = resized.generators
    assert larger.running_cost.per_hour(1, 6) == pytest.approx(3 * base.running_cost.per_hour(1, 2))
    assert resized.batteries[0].max_kwh == pytest.approx(20)
