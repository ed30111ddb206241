import pytest
from typer.testing import CliRunner

from chargedeck.cli.main import build_app
from chargedeck.errors import InvalidInputError

MAPPING = ["--column", "voltage=1:mV", "--column", "current=2:mA", "--interval-s", "60"]


@pytest.fixture
def convert(tmp_path):
    (tmp_path / "monitor.log").write_text("hello\n3615 299\n3597 297\nbye\n")

    def run(output, *options):
        arguments = ["convert", str(tmp_path / "monitor.log"), "-o", str(tmp_path / output)]
        return CliRunner().invoke(build_app(arguments), [*arguments, *options])

    return run


def test_a_mapped_log_becomes_our_csv_and_says_what_it_did(convert, tmp_path):
    result = convert("out.csv", *MAPPING, "--sign", "discharge-positive")
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "time_s,voltage_v,current_a",
        "0.0,3.615,-0.299",
        "60.0,3.597,-0.297",
    ]
    assert "column 1 in mV" in result.stderr
    assert "Skipped 1 row" in result.stderr


def test_the_ending_chooses_bdf(convert, tmp_path):
    convert("out.bdf.csv", *MAPPING)
    assert (tmp_path / "out.bdf.csv").read_text().startswith("Test Time / s,Voltage / V,")


@pytest.mark.parametrize(
    ("output", "options", "cause"),
    [
        ("out.csv", [], "--column"),
        ("out.csv", ["--column", "voltage"], "QUANTITY=COLUMN:UNIT"),
        ("out.csv", ["--interval-s", "nan"], "--interval-s"),
        ("out.xlsx", MAPPING, "end in .csv"),
        ("monitor.log", MAPPING, "overwrite"),
        ("nowhere/out.csv", MAPPING, "cannot write"),
    ],
)
def test_a_refusal_writes_nothing(output, options, cause, convert, tmp_path):
    error = convert(output, *options).exception
    assert isinstance(error, InvalidInputError)
    assert cause in str(error)
    assert [path.name for path in tmp_path.iterdir()] == ["monitor.log"]
