"""The example notebook, and the names that the package makes public."""

import ast
import json
from pkgutil import iter_modules

import matplotlib

import linepack
from tests.support.documents import ROOT


def run_cell(source, names):
    """As Jupyter does: the value of a last expression is shown, as HTML if it has that form."""
    *statements, last = ast.parse(source).body
    if not isinstance(last, ast.Expr):
        return exec(source, names)
    exec(compile(ast.Module(statements, []), "cell", "exec"), names)
    return getattr(eval(ast.unparse(last), names), "_repr_html_", str)()


async def test_the_notebook_runs_and_plots_who_gains():
    matplotlib.use("agg")
    cells = json.loads((ROOT / "examples" / "who-gains.ipynb").read_text())["cells"]
    names = {}
    shown = [run_cell("".join(cell["source"]), names) for cell in cells if cell["cell_type"] == "code"]
    assert any("E10.4.2" in html for html in filter(None, shown))
    gains, axes = names["gains"], names["axes"]
    assert set(gains.loc[1.1]) == {0}
    assert {name: gbp for name, gbp in gains.loc[3].items() if gbp} == {"Damson": -76_000, "The transporter": 76_000}
    axes.figure.canvas.draw()
    assert [line.get_label() for line in axes.lines] == list(gains)


def test_each_public_name_is_in_the_manual_and_is_not_also_a_modules():
    public, manual = set(linepack.__all__), (ROOT / "docs" / "python.md").read_text()
    loaded_on_use = [name for names in linepack._MODULES.values() for name in names]
    assert public == set(dir(linepack)) == {*loaded_on_use, "__version__"}
    assert [getattr(linepack, name).__name__ for name in loaded_on_use] == loaded_on_use
    assert [name for name in loaded_on_use if name not in manual] == []
    assert public & {module.name for module in iter_modules(linepack.__path__)} == set()
