import pytest
import support
import xarray as xr
from IPython.core.formatters import DisplayFormatter

import dttmc


@pytest.fixture
def shell(monkeypatch):
    class Shell:
        display_formatter = DisplayFormatter()

        def html(self, value):
            return self.display_formatter.format(value)[0]["text/html"]

    monkeypatch.setattr("IPython.get_ipython", Shell)
    return Shell()


def test_a_result_is_shown_below_its_summary_and_a_part_of_one_is_not(shell):
    result = dttmc.run(support.study(name="<b>Table 1</b>", sweep={"power_dbm": [-10, -6]}))
    summary, _, view = shell.html(result).partition("</pre>")
    # BT.2136 Table 1, where the second is rounded to 2.22.
    assert "0.869" in summary and "2.217" in summary and "p_i_low" in view
    assert "&lt;b&gt;Table 1" in summary and "<b>" not in summary
    for other in (result.sel(power_dbm=[-6]), result.assign(p_i=2 * result.p_i), xr.Dataset({"a": 1})):
        assert shell.html(other).startswith("<div>")


def test_a_users_own_formatter_stays(shell):
    shell.display_formatter.formatters["text/html"].for_type(xr.Dataset, lambda _: "mine")
    assert shell.html(dttmc.run(support.CONSTANT)) == "mine"
