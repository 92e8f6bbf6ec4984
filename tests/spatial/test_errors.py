"""Spatial errors against dense algebra, and against fields of known size."""

import numpy as np
import pandas as pd
import pytest
from growing_stands import field
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from seeds import generator

import crownlink
from crownlink.downstream import widen
from crownlink.spatial.errors import Regression, SpatialErrors, design_effect, random_shifts
from crownlink.spatial.lattices import Lattices
from crownlink.spatial.random_rasters import Pattern, count_false_effects
from crownlink.spatial.variances import Moments, orthonormal


def square(rng, trees=1500):
    return rng.uniform(0, 400, (trees, 2))


def scattered_plots(rng):
    """Twelve plots along 300 km, whose bounding box would not fit in memory at 10 m."""
    return rng.uniform(0, 100, (1500, 2)), rng.integers(12, size=1500)


def least_squares(places, design, values):
    inverse = np.linalg.inv(design.T @ design)
    estimate = inverse @ design.T @ values
    left = values - design @ estimate
    regression = Regression(places, design, left, np.full(len(left), 1 / left.var()))
    return estimate, left.var() * inverse, regression


def dense(lattices):
    kernels = [(weights @ weights.T).toarray() for weights in lattices.weights]
    return [np.eye(len(kernels[0])), *kernels]


@given(seed=st.integers(0, 10**6), trees=st.integers(5, 40), side=st.floats(1, 1e6))
def test_the_sparse_algebra_matches_dense_matrices(seed, trees, side):
    rng = generator(seed)
    places, loadings = rng.uniform(0, side, (trees, 2)), rng.uniform(0.5, 2, trees)
    lattices, basis = Lattices.over(places, loadings), orthonormal(rng.normal(size=(trees, 3)))
    kernels, residual_maker = dense(lattices), np.eye(trees) - basis @ basis.T
    np.testing.assert_allclose(
        [k.diagonal() for k in kernels[1:]], [loadings**2] * len(kernels[1:])
    )
    left = [residual_maker @ kernel @ residual_maker for kernel in kernels]
    expected = [[np.sum(a * b) for a in left] for b in left]
    np.testing.assert_allclose(lattices.products(basis), expected, atol=1e-7)


def test_the_added_covariance_is_the_sandwichs_excess():
    rng = generator(1)
    places = square(rng, 400)
    design = np.column_stack([np.ones(400), field(rng, places, 40)])
    lattices, variances = Lattices.over(places), np.array([0.1, 0.2, 0.3, 0, 0.1, 0])
    regression = Regression(places, design, np.zeros(400), np.ones(400))
    errors = SpatialErrors(regression, orthonormal(design), lattices, variances)
    covariance = np.tensordot([1 - variances.sum(), *variances], dense(lattices), 1)
    bread = np.linalg.inv(design.T @ design)
    sandwich = bread @ design.T @ covariance @ design @ bread
    np.testing.assert_allclose(bread + errors.added_covariance(), sandwich)


def test_moments_find_the_variance_at_each_scale():
    rng = generator(2)
    lattices = Lattices.over(square(rng, 4000)).with_degrees_of_freedom(15)
    basis = orthonormal(np.column_stack([np.ones(4000), rng.normal(size=4000)]))
    fields = lattices.random_values(np.array([1, 0.4, 0.3, 0.2]), 120, rng)
    found = [Moments.of(lattices, values, basis).variances() for values in fields.T]
    assert np.mean(found, axis=0) == pytest.approx([1, 0.4, 0.3, 0.2], abs=0.04)


@pytest.mark.parametrize("shape", ["square", "plots"])
def test_intervals_cover_where_errors_are_shared(shape):
    rng, covered = generator(3), []
    for _ in range(250):
        places = square(rng)
        if shape == "plots":
            within, plot = scattered_plots(rng)
            in_a_row = within + np.column_stack([150 * plot, 0 * plot])
            shared, slow = (rng.normal(size=12)[plot] + field(rng, in_a_row, 15) for _ in range(2))
            places = within + 20_000 * np.column_stack([plot, plot**2 / 11])
        else:
            shared, slow = field(rng, places, 25), field(rng, places, 40)
        design = np.column_stack([np.ones(1500), slow, slow > 0.5, rng.normal(size=1500)])
        estimate, plain, regression = least_squares(places, design, shared + rng.normal(size=1500))
        honest = plain + SpatialErrors.fitted_to(regression).added_covariance()
        covered.append([np.abs(estimate) < 1.645 * np.sqrt(v.diagonal()) for v in (plain, honest)])
    before, after = np.mean(covered, axis=0)
    assert before[:2].max() < 0.5 and after.min() > 0.8 and 0.85 < after.mean() < 0.96


def test_independent_errors_are_seldom_widened():
    rng = generator(4)
    effects = [design_effect(square(rng, 500), rng.standard_t(5, 500)) for _ in range(200)]
    assert np.mean(np.array(effects) == 1) > 0.92


@pytest.mark.parametrize("trees", [0, 1, 2, 3, 50])
def test_few_trees_or_trees_in_one_place_are_left_alone(trees):
    assert design_effect(np.zeros((trees, 2)), np.arange(trees, dtype=float)) == 1


def test_shifts_have_the_covariance_and_move_no_mean():
    covariance = np.array([[4e6, 1, 0], [1, 1e-6, 0], [0, 0, 0]])
    shifts = random_shifts(covariance, 200_001, generator(5))
    np.testing.assert_allclose(shifts.mean(axis=0), 0, atol=1e-9)
    np.testing.assert_allclose(np.cov(shifts.T), covariance, rtol=0.05, atol=1e-12)


def test_degrees_of_freedom_fall_as_a_covariate_varies_more_slowly():
    rng = generator(6)
    places = rng.uniform(0, 1000, (5000, 2))
    lattices = Lattices.over(places)

    def degrees(values):
        return Pattern.of(values, lattices).degrees_of_freedom

    # A field with correlation ρ has the area over ∫ρ², which for this kernel is 2π sd².
    assert degrees(field(rng, places, 20)) == pytest.approx(1e6 / (2 * np.pi * 20**2), rel=0.5)
    assert degrees(rng.normal(size=5000)) > 2500
    assert max(degrees(places[:, 0]), degrees(places[:, 1] > 500)) < 8


def test_random_rasters_tell_honest_intervals_from_narrow_ones():
    rng = generator(7)
    places = rng.uniform(0, 1000, (6000, 2))
    values = field(rng, places, 20) + rng.normal(size=6000)
    *_, regression = least_squares(places, np.ones((6000, 1)), values)
    lattices = Lattices.over(places)
    like = Pattern.of(field(rng, places, 20), lattices).variances
    honest, narrow = (
        count_false_effects(errors, lattices, like, 1000, rng) / 1000
        for errors in (SpatialErrors.fitted_to(regression), SpatialErrors.none_in(regression))
    )
    assert honest == pytest.approx(0.1, abs=0.05) and narrow > 0.35


def test_a_users_own_draws_are_widened_to_cover():
    rng, covered = generator(8), []
    for seed in range(150):
        places = square(rng)
        slow, spread = field(rng, places, 30), rng.uniform(100, 300, 1500)
        values = spread * (field(rng, places, 20) + rng.normal(size=1500))
        best, covariance = np.polyfit(slow, values, 1, w=1 / spread, cov=True)
        draws = pd.DataFrame(rng.multivariate_normal(best, covariance, 400), columns=["b", "a"])
        wide = widen(
            draws.assign(other=7),
            positions=places,
            design={"a": 1, "b": slow},
            residuals=values - np.polyval(best, slow),
            weights=5 / spread**2,
            seed=seed,
        )
        assert wide.mean().tolist() == pytest.approx([*draws.mean(), 7])
        covered.append(np.prod(wide[["a", "b"]].quantile([0.05, 0.95]), axis=0) < 0)
    assert stats.binomtest(int(np.sum(covered)), 300, 0.9).pvalue > 1e-6


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"design": {"slope": 1}}, "needs some of the draws' columns"),
        ({"design": {"a": 1, "b": 2}}, "follows from the others"),
        ({"residuals": [1, 2]}, "a number for each row"),
        ({"positions": [1, 2, 3]}, "an x and a y"),
        ({"residuals": [1, np.nan, 2]}, "missing value"),
        ({"positions": [[7.1, 46.2], [7.2, 46.2], [7.1, 46.3]]}, "longitude"),
    ],
)
def test_what_cannot_be_widened_is_named(wrong, message):
    given = {"positions": [[0, 0], [9, 0], [0, 9]], "design": {"a": 1}, "residuals": [1, 2, -3]}
    with pytest.raises(crownlink.CrownlinkError, match=message):
        widen(pd.DataFrame({"a": [1.0, 2], "b": [3.0, 4]}), **given | wrong, seed=1)


def test_a_group_that_shares_more_gets_the_wider_interval():
    rng, ratios = generator(20), []
    for _ in range(12):
        places, groups = rng.uniform(0, 900, (9000, 2)), np.arange(9000) % 3
        errors = np.where(groups == 1, 0.6, 0.15) * field(rng, places, 20) + rng.normal(size=9000)
        regression = Regression(places, np.eye(3)[groups], errors, np.ones(9000), groups, True)
        added = SpatialErrors.fitted_to(regression).added_covariance().diagonal()
        ratios.append(added[1] / added[[0, 2]].mean())
    assert 4 < np.median(ratios) < 16  # the truth is 16, and the estimate is shrunk towards 1
