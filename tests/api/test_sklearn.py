import importlib
import pickle
import sys

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("sklearn")

from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from banppa.sklearn import ShapeTransformer

pytestmark = pytest.mark.filterwarnings("ignore::banppa.ConvergenceWarning")
FIXED = {"n_components": 3, "settings": {"search": False}}


@pytest.fixture
def sequences(data):
    return [data().train.sequence(row) for row in range(150)]


def test_in_a_pipeline(data, sequences):
    labels = data().weights.argmax(1)
    pipeline = clone(make_pipeline(ShapeTransformer(**FIXED), LogisticRegression(max_iter=500)))
    pipeline = pickle.loads(pickle.dumps(pipeline.fit(sequences[:100], labels[:100])))
    assert pipeline.score(np.array(sequences[100:], dtype=object), labels[100:]) > 0.7
    assert pipeline[:1].get_feature_names_out().tolist() == ["shape_1", "shape_2", "shape_3"]


def test_a_grid_search_does_not_reward_spare_components(sequences):
    transformer = ShapeTransformer("lppa", settings={"n_inducing": 18, "tolerance": 1e-4})
    search = GridSearchCV(transformer, {"n_components": [2, 3, 8]}, cv=2, refit=False, error_score="raise")
    assert search.fit(sequences).best_params_ == {"n_components": 3}


def test_inputs_and_outputs(data, sequences):
    transformer = ShapeTransformer(**FIXED, random_state=np.random.RandomState(0))
    with pytest.raises(NotFittedError):
        transformer.transform(sequences)
    transformer.set_output(transform="pandas").fit(data().train)
    frame = transformer.transform(pd.Series(sequences[:2], index=["a", "a"]))
    assert frame.index.tolist() == ["a", "a"]
    np.testing.assert_allclose(frame, transformer.transform(data().train)[:2])
    np.testing.assert_allclose(transformer.transform([[5.5, 99.0]]), transformer.transform([[5.5]]))
    np.testing.assert_allclose(transformer.transform([[], [99.0]]), transformer.transform([[], [], [5.5]])[:2])


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "banppa.sklearn")
    with pytest.raises(ImportError, match=r"banppa\[sklearn\]"):
        importlib.import_module("banppa.sklearn")
