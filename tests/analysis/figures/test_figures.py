"""What the figures show, read back from their artists."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import dbpinn
from analysis.figures.gallery import report_figures
from analysis.figures.style import PAGE_INCHES, TALLEST_INCHES, TYPE_POINTS, paper_style
from analysis.loading.study import open_study
from analysis.statistics.leaderboard import leaderboards
from sweeps.record.curves import SUFFIX
from tests.analysis.made_up import cell, export
from tests.analysis.made_up_curves import export_with_curves

LONG_NAME = "Tempo with momentum and restarts (ours)"
BASELINES = ["ntk", "db", "gw", "rba", "config", "brdr", "grad_norm", "equal"]


def cells_with(methods):
    """Each method is twice as bad as the one before. On Wave, GW-PINN is the best, and RBA fails."""
    cells = []
    for place, method in enumerate(methods):
        error = 1e-3 * 2**place
        on_wave = {"gw": 5e-4, "rba": 0.9}.get(method, error)
        cells += [cell(method, [error] * 2, "helmholtz"), cell(method, [on_wave] * 2, "wave")]
    return cells


def papers_figures(path, **options):
    study = open_study(path, **options)
    return {picture.name: picture.figure for picture in report_figures(study, leaderboards(study.trials), False)}


def titles(figure):
    return [axes.get_title().replace("\n", " ") for axes in figure.axes if axes.get_title()]


def legend(figure):
    return [text.get_text().replace("\n", " ") for text in figure.legends[0].get_texts()]


@pytest.fixture(scope="module")
def figures(tmp_path_factory):
    """Of a study in which the user's own method comes last."""
    path = export_with_curves(tmp_path_factory.mktemp("own"), *cells_with([*BASELINES, "tempo"]))
    return dbpinn.plot(path, names={"tempo": LONG_NAME})


def test_the_overview_has_each_ratio_to_the_best(figures):
    (axes,) = figures["overview-fast"].axes
    rows = {}
    for text in axes.texts:
        rows.setdefault(round(text.get_position()[1], 2), []).append(text.get_text().replace("\n", " "))
    assert rows[0.55] == ["1.0", "2.0", "1.0", "NTK"]
    assert rows[8.55] == ["256", "512", "256", LONG_NAME]


def test_no_figure_drops_the_users_method_or_the_leader(figures):
    for name in ("convergence-fast", "seeds-fast", "cost-fast", "profile-fast"):
        assert {"NTK", LONG_NAME, "Equal weights"} <= set(legend(figures[name])), name


def test_the_dynamics_set_the_users_method_beside_the_best_there_and_equal_weights(figures):
    figure = figures["dynamics-wave-fast"]
    assert titles(figure) == [
        f"{LONG_NAME} (510× the best)",
        "GW-PINN (the best here)",
        "Equal weights (260× the best)",
    ]
    assert legend(figure) == ["residual", "edge", "drift"]
    error, _, _, weighted_gradient, cosine, logged = (axes.lines[-1].get_ydata()[-1] for axes in figure.axes[::3])
    assert error == pytest.approx(0.256)
    assert weighted_gradient == pytest.approx(0.1 * 3)
    assert cosine == -0.25
    assert logged == 1


def test_without_a_users_method_the_dynamics_show_the_leader_and_the_worst(tmp_path):
    figures = papers_figures(export_with_curves(tmp_path, *cells_with(BASELINES)))
    assert list(figures) == ["overview-fast", "convergence-fast", "dynamics-wave-fast", "dynamics-helmholtz-fast"]
    names = [title.partition(" (")[0] for title in titles(figures["dynamics-wave-fast"])]
    assert names == ["NTK", "GW-PINN", "Equal weights", "RBA"]


def test_a_contender_with_one_point_of_a_curve_leaves_its_column_to_the_next_worst(tmp_path):
    path = export_with_curves(tmp_path, *cells_with(BASELINES))
    trials = dbpinn.load(path)
    curves = pd.read_parquet(path.with_suffix(SUFFIX))
    is_dropped = curves.run_id.isin(trials.run_id[trials.method == "rba"]) & (curves.step > 0)
    curves[~is_dropped].to_parquet(path.with_suffix(SUFFIX))
    names = [title.partition(" (")[0] for title in titles(papers_figures(path)["dynamics-wave-fast"])]
    assert names == ["NTK", "GW-PINN", "Equal weights"]


def test_all_type_has_one_size_and_lies_within_its_figure(figures):
    for name, figure in figures.items():
        assert figure.get_figwidth() <= PAGE_INCHES
        assert figure.get_figheight() <= TALLEST_INCHES + 1e-9
        with paper_style():
            figure.draw_without_rendering()
        for text in figure.findobj(Text):
            if text.get_visible() and text.get_text() and (text.axes or text in figure.texts or figure.legends):
                assert text.get_fontsize() == TYPE_POINTS, (name, text)
        drawn = figure.get_tightbbox()
        assert (drawn.min >= -0.01).all(), name
        assert (drawn.max <= figure.get_size_inches() + 0.01).all(), name


def test_each_part_of_a_large_overview_has_the_leader_and_the_users_method(tmp_path):
    cells = [cell("fixed", [0.001 * weight], variant={"weight": weight}) for weight in range(1, 31)]
    figures = papers_figures(export(tmp_path, *cells, cell("tempo", [0.5])))
    parts = [figure for name, figure in figures.items() if name.startswith("overview")]
    assert len(parts) == 2
    for figure in parts:
        texts = {text.get_text().replace("\n", " ") for text in figure.axes[0].texts}
        assert {"Fixed weights (weight 1)", "Tempo"} <= texts


def test_a_sensitivity_plot_has_the_default_in_its_place(tmp_path):
    cells = []
    for options, error in (({}, 0.01), ({"power": 10}, 0.05), ({"power": 2}, 0.06)):
        setup = json.dumps({"optimizer": "adam", "steps": 400, "power": 5} | options)
        cells.append(cell("tempo", [error, 2 * error], variant=options, setup=[setup] * 2))
    line = papers_figures(export(tmp_path, *cells))["sensitivity-power-fast"].axes[0].lines[0]
    np.testing.assert_allclose(line.get_xydata(), [[2, 0.09], [5, 0.015], [10, 0.075]])
