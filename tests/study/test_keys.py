import pytest
import support

from dttmc import InputError
from dttmc.study.document import dotted
from dttmc.study.keys import KeyFinder
from dttmc.study.yaml_text import parse

STUDY = """
victim: {height_m: 10, antenna: {gain_dbi: 9}}
wanted:
  sigma_db: 5.5
  transmitters: [{height_m: 100, erp_dbw: {0: 30, 22.5: 20}}, {height_m: 50}]
interferers:
  masts: {height_m: 30, aclr_db: 60, propagation: {model: p1546}}
  handsets: {height_m: 1.5, propagation: {model: free_space}}
cases: {3.5 GHz: {}}
"""


def find(text):
    return KeyFinder(parse(STUDY, "s.yaml")).find(text, "here")


@pytest.mark.parametrize(
    ("text", "path"),
    [
        ("victim.height_m", "victim.height_m"),
        ("masts.height_m", "interferers.masts.height_m"),
        ("transmitters.1.height_m", "wanted.transmitters.1.height_m"),
        ("erp_dbw.22.5", "wanted.transmitters.0.erp_dbw.22.5"),
        # Written keys come before defaults of the same name.
        ("aclr_db", "interferers.masts.aclr_db"),
        ("gain_dbi", "victim.antenna.gain_dbi"),
        ("sigma_db", "wanted.sigma_db"),
        # Defaults are those of the chosen model, and of sections that are absent.
        ("masts.propagation.time_percent", "interferers.masts.propagation.time_percent"),
        ("handsets.duty_cycle", "interferers.handsets.duty_cycle"),
        ("limit", "analysis.limit"),
        ("pixels.count", "pixels.count"),
        # A full path is never ambiguous, although transmitters have names too.
        ("name", "name"),
        ("interferers.new", "interferers.new"),
    ],
)
def test_a_tail_finds_its_key(text, path):
    assert dotted(find(text)) == path


def test_keys_inside_the_sweep_and_cases_keep_their_dots():
    assert find("sweep.masts.aclr_db") == ("sweep", "masts.aclr_db")
    assert find("cases.3.5 GHz.masts.aclr_db") == ("cases", "3.5 GHz", "masts.aclr_db")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("height_m", "ambiguous: it could be victim.height_m, wanted.transmitters.0.height_m"),
        ("duty_cycle", "could be interferers.masts.duty_cycle, interferers.handsets.duty_cycle"),
        ("cycle", "not a key"),
        ("threshold", "Did you mean threshold_db"),
        ("victim.frequency_ghz", "Did you mean frequency_mhz"),
        ("mast.aclr_db", "Did you mean interferers.masts.aclr_db"),
        ("interferers.power_dbm", "Did you mean interferers.masts.power_dbm"),
        ("handsets.propagation.time_percent", "not a key"),
        ("transmitters.2.height_m", "not a key"),
        ("", "not a key"),
    ],
)
def test_a_doubtful_key_is_refused(text, message):
    with pytest.raises(InputError, match=f"^here: .*{message}"):
        find(text)


def test_defaults_of_absent_sections_make_nothing_ambiguous(load):
    study = load(support.study(sweep={"count": [1, 2]}))
    assert dotted(study.axes[0].key) == "interferers.source.placement.count"


def test_an_override_does_not_make_the_files_sweep_ambiguous(load):
    study = load(support.study(sweep={"power_dbm": [1, 2]}), {"interferers.handsets": support.HANDSETS})
    assert study.axes[0].key == ("interferers", "source", "power_dbm")
