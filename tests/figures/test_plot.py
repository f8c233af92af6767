import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import privmix_opt as pm
from privmix_opt.figures.gap import gap_figure
from privmix_opt.figures.style import save_figure

# An older Matplotlib calls names that pyparsing has since deprecated.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::DeprecationWarning")

GRID = [i / 40 for i in range(21)]


@pytest.fixture
def ax():
    return Figure().subplots()


def lines(ax):
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


def test_curves_are_the_columns_in_order_of_p(ax):
    table = pm.gap_table(4, [0.3, 0.1, 0.2], methods="blu,greedy")
    assert pm.plot.curves(table, ax=ax) is ax
    assert set(lines(ax)) == {"BLU", "greedy", "geometric bound", "two-sided bound"}
    x, y = lines(ax)["geometric bound"].get_data()
    assert list(x) == [0.1, 0.2, 0.3]
    assert list(y) == pytest.approx(pm.geometric_bound(4, [0.1, 0.2, 0.3]), rel=1e-12)
    assert (ax.get_yscale(), ax.get_ylabel()) == ("log", "leakage (bits)")


@pytest.mark.parametrize("draw", [pm.plot.curves, pm.plot.ratios])
def test_a_default_table_has_a_dot_on_each_proven_row(ax, draw):
    table = pm.gap_table(15, [0.1, 0.49, 0.5], node_limit=10**6)
    drawn = lines(draw(table, ax=ax))
    assert list(drawn["proven optimal"].get_xdata()) == [0.1, 0.5]
    assert list(drawn["proven optimal"].get_ydata()) == list(drawn["best mixture"].get_ydata()[::2])
    assert ax.get_ylim()[0] < drawn["best mixture"].get_ydata()[1] < ax.get_ylim()[1]


def test_the_axis_is_K_where_K_takes_more_values(ax):
    pm.plot.curves(pm.gap_table([1, 2, 3], 0.5), columns=["greedy"], ax=ax)
    x, y = lines(ax)["greedy"].get_data()
    assert (list(x), list(y)) == ([1, 2, 3], pytest.approx([1 / 2, 1 / 4, 1 / 8]))


def test_no_line_joins_rows_of_different_K(ax):
    pm.plot.curves(pm.gap_table([2, 3], [0.1, 0.3, 0.5], methods="greedy"), ax=ax)
    drawn = [list(line.get_xdata()) for line in ax.lines if len(line.get_xdata())]
    assert drawn == 4 * [[0.1, 0.3, 0.5]]


@pytest.mark.parametrize(("log", "first"), [(True, np.nan), (False, 0)])
def test_zero_is_left_off_a_logarithmic_axis_only(ax, log, first):
    pm.plot.curves(pm.gap_table(3, [0, 0.5]), log=log, ax=ax)
    np.testing.assert_allclose(lines(ax)["greedy"].get_ydata(), [first, 1 / 8])


def test_a_point_between_empty_entries_gets_a_symbol(ax):
    table = pd.DataFrame({"K": 3, "p": GRID, "mine": np.nan})
    table.loc[[3, 7, 8], "mine"] = 0.1
    pm.plot.curves(table, columns=["mine"], ax=ax)
    assert np.flatnonzero(lines(ax)["mine"].get_markevery()).tolist() == [3]


def test_ratios_divide_by_the_column_named(ax):
    pm.plot.ratios(pm.gap_table(1, [0, 0.5], methods=["greedy"]), to="geometric", ax=ax)
    expected = [np.nan, 0.5 / pm.geometric_bound(1, 0.5)]
    np.testing.assert_allclose(lines(ax)["greedy"].get_ydata(), expected)
    assert ax.get_yscale() == "linear"


def test_wide_ratios_get_a_logarithmic_axis(ax):
    pm.plot.ratios(pm.gap_table(12, [0.01, 0.5], methods=["uniform"]), ax=ax)
    assert ax.get_yscale() == "log"


@pytest.mark.parametrize("draw", [pm.plot.curves, pm.plot.ratios])
def test_a_search_that_proved_nothing_is_ringed(ax, draw):
    table = pm.gap_table(3, [0.1, 0.2, 0.3], methods=["optimal"])
    assert "best found, not proven" not in lines(draw(table, ax=Figure().subplots()))
    table["status"] = ["optimal", "integer_optimal", "stopped"]
    assert list(lines(draw(table, ax=ax))["best found, not proven"].get_xdata()) == [0.2, 0.3]


@pytest.fixture
def capped(monkeypatch):
    """Greedy reaches its limit between K = 10 and 40, and then falls far behind the bound."""
    monkeypatch.setattr("privmix_opt.search.greedy.MAX_VALUES", 100)
    return pm.gap_table([5, 10, 40, 80], 0.3, methods="greedy")


def test_capped_points_are_marked_and_do_not_set_the_axis(capped):
    top, bottom = gap_figure(capped).axes
    for ax in top, bottom:
        assert list(lines(ax)["greedy, at its limit of work"].get_xdata()) == [40, 80]
    assert capped.ratio[2] > 100
    assert capped.ratio[1] < bottom.get_ylim()[1] < 2
    assert list(lines(bottom)["off the scale"].get_xdata()) == [40, 80]


@pytest.mark.parametrize("log", [True, False])
def test_an_unproven_point_does_not_set_the_axis(ax, log):
    table = pd.DataFrame({"K": 9, "p": [0.1, 0.2, 0.3], "optimal": [0.1, 0.2, 50]})
    pm.plot.curves(table.assign(status=["optimal", "optimal", "stopped"]), log=log, ax=ax)
    assert 0.2 < ax.get_ylim()[1] < 0.25
    assert list(lines(ax)["off the scale"].get_xdata()) == [0.3]


def test_where_every_point_is_marked_they_set_the_axis(ax, capped):
    pm.plot.ratios(capped[2:], ax=ax)
    assert ax.get_ylim()[1] > capped.ratio[3]


def test_blu_is_marked_past_its_limit_unless_kappa_leaves_fewer_donors():
    table = pd.DataFrame({"K": [200, 300], "p": 0.3, "blu": [2e-8, 1e-8]})
    drawn = lines(pm.plot.curves(table, ax=Figure().subplots()))
    assert list(drawn["BLU, past its limit"].get_xdata()) == [300]
    figure = gap_figure(pm.gap_table([200, 300], 0.3, methods="blu", kappa=0.1))
    assert "BLU, past its limit" not in lines(figure.axes[0])
    assert "kappa$ = 0.1" in figure.axes[0].get_title()


def test_the_channel_shows_the_joint_law(ax):
    without, with_ = pm.plot.channel([2, 1], 0.75, ax=ax).containers
    assert [bar.get_center()[0] for bar in without] == pytest.approx([0, 0.5, 1, 1.5])
    assert list(without.datavalues) == pytest.approx([1 / 16, 3 / 16, 0, 0])
    assert list(with_.datavalues) == pytest.approx([0, 0, 3 / 16, 9 / 16])


def test_the_channel_stacks_three_genotypes(ax):
    bars = pm.plot.channel([1, 1], 0.5, ax=ax, ploidy=2, donor_p=0.75).containers
    noise = np.array([1, 6, 9]) / 16
    for x, chance in enumerate([0.25, 0.5, 0.25]):
        assert list(bars[x].datavalues) == pytest.approx(np.pad(chance * noise, (x, 2 - x)))
    assert sum(bar.get_y() + bar.get_height() for bar in bars[2]) == pytest.approx(1)


def test_two_pmfs_differ_in_shape(ax):
    pm.plot.pmf([0.5, 0.5], label="one", ax=ax)
    pm.plot.pmf([0.2, 0.8], values=[0, 2.5], label="two", ax=ax)
    one, two = ax.lines
    assert (list(one.get_xdata()), list(two.get_xdata())) == ([0, 1], [0, 2.5])
    assert one.get_marker() != two.get_marker()


def test_without_axes_a_figure_is_made_and_the_settings_are_kept():
    plt.switch_backend("agg")
    before = dict(mpl.rcParams)
    figure = pm.plot.pmf([1]).figure
    plt.close(figure)
    assert figure.get_figwidth() == 3.5
    assert dict(mpl.rcParams) == before


def test_the_style_is_one_that_matplotlib_takes():
    with plt.style.context(pm.plot.STYLE):
        assert mpl.rcParams["axes.prop_cycle"].by_key()["color"][0] == "#0072B2"


ROW = pd.DataFrame({"K": [3], "p": [0.1], "greedy": [0.2]})


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pm.plot.curves([1, 2]), "table must be a DataFrame"),
        (lambda: pm.plot.curves(ROW[:0]), "no rows"),
        (lambda: pm.plot.curves(ROW[["K", "p"]]), "no bound or method"),
        (lambda: pm.plot.curves(ROW, columns=["blu"]), "choose from greedy, not 'blu'"),
        (lambda: pm.plot.curves(ROW, ax=Figure()), "ax must be"),
        (lambda: pm.plot.ratios(ROW), "to: choose from greedy"),
        (lambda: pm.plot.pmf(pm.noise_pmf([1, 1], 0.5)), "masses must be a flat array"),
        (lambda: pm.plot.pmf([1], values=[0, 1]), "equally long"),
        (lambda: pm.plot.channel([1, 1], 2), "p must be"),
        (lambda: pm.plot.channel(pm.scheme_weights("binary", 12), 0.5), "at most 2,000"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(pm.InputError, match=cause):
        call()


@pytest.mark.parametrize(
    ("K", "p", "settings", "panels"),
    [
        (6, GRID, {}, 2),
        (range(1, 9), 0.25, {}, 2),
        ([2, 4, 6], GRID, {}, 2),
        (range(1, 10), GRID[:8], {}, 2),
        (5, 0.25, {"methods": ["uniform", "linear", "binary", "blu", "greedy", "optimal"]}, 2),
        (5, 0, {}, 1),
        ([2, 3], 0, {}, 1),
        ([5, 40], 0.25, {}, 2),
        (4, [0.2, 0.8], {"ploidy": 2, "donor_p": "1/3"}, 2),
        (50, [0.1, 0.2], {"methods": ["exhaustive"]}, 1),
        (8, [0.1, 0.3, 0.5], {"kappa": 0.05, "methods": ["binary", "blu"]}, 2),
    ],
)
def test_the_gap_figure_fits_its_page(K, p, settings, panels):
    figure = gap_figure(pm.gap_table(K, p, **settings))
    FigureCanvasAgg(figure).draw()
    drawn, page = figure.get_tightbbox(), figure.bbox_inches
    assert len(figure.axes) == panels
    assert page.contains(*drawn.min)
    assert page.contains(*drawn.max)


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_gap_figure_is_saved_without_pyplot(tmp_path, name, start):
    before = plt.get_fignums()
    save_figure(gap_figure(pm.gap_table(3, [0.1, 0.5])), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert plt.get_fignums() == before


def test_a_pdf_embeds_no_type_3_font(tmp_path):
    save_figure(gap_figure(pm.gap_table(3, [0.1, 0.2])), tmp_path / "a.pdf")
    fonts = (tmp_path / "a.pdf").read_bytes()
    assert (b"/FontFile2" in fonts, b"/Type3" in fonts) == (True, False)


def test_a_figure_names_its_model(ax):
    table = pm.gap_table(3, [0.1, 0.2], ploidy=2)
    assert pm.plot.ratios(table, ax=ax).get_title().startswith("two alleles")
    assert "two alleles" in gap_figure(table).axes[0].get_title()
    assert "one allele" in gap_figure(pm.gap_table(3, 0.1)).axes[0].get_title()
    with pytest.raises(pm.InputError, match="mixes models"):
        pm.plot.curves(pd.concat([table, pm.gap_table(3, [0.1, 0.2])]), ax=ax)


def test_channels_on_shared_axes_do_not_cut_each_other_off():
    first, second, _ = Figure().subplots(1, 3, sharey=True)
    pm.plot.channel([1], 0.1, ax=first)
    pm.plot.channel([1, 1, 2], 0.5, ax=second)
    assert first.get_ylim() == pytest.approx((0, 1.05 * 0.9))
