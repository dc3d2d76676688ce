import esda
import numpy as np
import pytest
import statsmodels.api as statsmodels
from libpysal import weights
from pytest import approx
from statsmodels.stats.outliers_influence import variance_inflation_factor

from waytrace.analysis.explain import explain
from waytrace.errors import InputError
from waytrace.jobs import Feedback

SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)], float)
CELLS = [SQUARE + (column, row) for row in range(7) for column in range(9)]
SLOPE, URBAN, NOISE = np.random.default_rng(0).random((3, len(CELLS)))
EAST = np.array([ring[0, 0] for ring in CELLS])
F1 = 0.4 + 0.01 * EAST - 0.1 * SLOPE + 0.2 * NOISE


@pytest.mark.parametrize("neighbours", ["queen", "rook", "nearest"])
def test_morans_i_is_esdas(neighbours):
    cells, theirs = CELLS, weights.lat2W(7, 9, rook=neighbours == "rook")
    if neighbours == "nearest":
        cells = [ring * 5 + (SLOPE[index], URBAN[index]) for index, ring in enumerate(CELLS)]
        theirs = weights.KNN(np.array([ring[0] for ring in cells]), k=8)
    np.random.seed(0)
    oracle = esda.Moran(F1, theirs, permutations=4999)
    ours = explain(cells, "", {"f1": F1}, neighbours, 4999).moran
    assert (ours.index, ours.expected, ours.z_score, ours.z_p_value) == approx(
        (oracle.I, oracle.EI, oracle.z_rand, oracle.p_rand)
    )
    assert ours.p_value == approx(oracle.p_sim, abs=0.02) and ours.permuted.std() == approx(oracle.seI_sim, rel=0.05)


def test_cells_with_an_empty_field_are_left_out_and_an_island_counts_as_in_esda():
    values, warnings = F1.copy(), []
    values[[1, 9, 10]] = np.nan
    kept = np.flatnonzero(np.isfinite(values))
    oracle = esda.Moran(values[kept], weights.w_subset(weights.lat2W(7, 9, rook=False), kept.tolist()), permutations=0)
    ours = explain(CELLS, "", {"f1": values}, feedback=Feedback(warn=warnings.append)).moran
    assert (ours.index, ours.z_score) == approx((oracle.I, oracle.z_rand))
    assert "3 cells" in warnings[0] and "no neighbour" in warnings[1]


def test_a_chessboard_is_perfectly_dispersed():
    result = explain(CELLS[:54], "", {"f1": np.arange(54.0) % 2}, "rook").moran
    assert (result.index, result.p_value) == approx((-1, 0.001))


def test_the_regression_is_statsmodels():
    fields = {"slope": SLOPE * 90, "urban": URBAN + SLOPE, "east": 500_000 + 1000 * EAST}
    design = statsmodels.add_constant(np.column_stack(list(fields.values())))
    oracle = statsmodels.OLS(F1, design).fit()
    ours = explain(CELLS, "", {"f1": F1, **fields}).regression
    assert np.r_[ours.coefficients, ours.errors, ours.p_values] == approx(
        np.r_[oracle.params, oracle.bse, oracle.pvalues]
    )
    assert (ours.r2, ours.adjusted_r2, ours.aicc) == approx(
        (oracle.rsquared, oracle.rsquared_adj, oracle.info_criteria("aicc"))
    )
    assert ours.vifs[1:] == approx([variance_inflation_factor(design, column) for column in (1, 2, 3)])


@pytest.mark.parametrize(
    ("cells", "columns", "message"),
    [
        (CELLS, {"f1": np.ones(63)}, "“f1” is 1 in every cell"),
        (CELLS, {"f1": F1, "flat": np.zeros(63)}, "“flat” is 0 in every cell"),
        (CELLS, {"f1": F1, "a": SLOPE, "b": NOISE, "c": (1 - SLOPE).astype("f")}, "“a”, “c” are collinear"),
        (CELLS[:3], {"f1": F1[:3]}, "Only 3 cells"),
        ([], {"f1": F1[:0]}, "Only 0 cells"),
        (CELLS[:4], {"f1": F1[:4], "a": SLOPE[:4], "b": URBAN[:4]}, "need at least 5 cells"),
        (CELLS[:9:2], {"f1": F1[:5]}, "No two cells touch"),
        (CELLS[:2] + CELLS[9:11], {"f1": F1[:4]}, "however these few cells"),
    ],
)
def test_what_has_no_answer_is_refused(cells, columns, message):
    with pytest.raises(InputError, match=message):
        explain(cells, "", columns)
