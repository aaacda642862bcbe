import attrs
import numpy as np
import pandas as pd
import pytest
from support.fits import altered


def test_frames_are_labelled_copies(case):
    fit = case[0]
    weights, shapes = fit.weights_frame(), fit.shapes_frame()
    assert list(weights) == list(shapes) == ["shape_1", "shape_2", "shape_3"]
    assert tuple(weights.index) == fit.ids
    assert shapes.index.is_monotonic_increasing
    np.testing.assert_array_equal(weights, fit.weights)
    np.testing.assert_array_equal(shapes.T, fit.shapes(shapes.index))
    weights.iloc[0, 0] = -1
    assert fit.weights.min() >= 0
    assert fit.summary().startswith("3 shapes in 150 sequences")


def test_times_are_in_the_users_type_and_follow_the_warp(cases):
    index = cases("dates")[0].shapes_frame().index
    assert index[-1] == pd.Timestamp("2024-03-01", tz="Europe/Zurich")
    assert "2024-01-01 00:00 to 2024-03-01 00:00" in cases("dates")[0].summary()
    shapes = cases("warped")[0].shapes_frame()
    assert np.diff(shapes.index)[0] < np.diff(shapes.index)[-1] / 20
    np.testing.assert_allclose(np.trapezoid(shapes.T, shapes.index), 1, atol=0.002)


def test_ids_of_several_columns_make_levels(cases):
    fit = cases("exact")[0]
    paired = altered(fit, ids=tuple(("007", row) for row in fit.ids))
    assert paired.weights_frame().loc[("007", 4), "shape_2"] == fit.weights[4, 1]
    assert altered(fit, ids=(0.5, *fit.ids[1:])).weights_frame().index.astype(str)[1] == "1"


def test_a_fit_is_read_only_and_leaves_the_global_generator_alone(cases):
    fit, events = cases("exact")
    before = np.random.get_state()[1:3]  # noqa: NPY002
    arrays = fit.weights, fit.volumes, fit.check(fit.simulate()).uniforms, fit.forecast(events.before(9)).mean
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002
    assert not any(array.flags.writeable for array in arrays)
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        fit.seed = 1
