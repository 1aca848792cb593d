import warnings

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from dcreduce import DistributionalClustering, algorithms
from dcreduce.core.methods import lloyd

from ..helpers import normal

EXCUSED = {
    f"check_sample_weight_equivalence_on_{kind}_data": "as for KMeans, the start is random"
    for kind in ("dense", "sparse")
}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learns_own_checks():
    check_estimator(DistributionalClustering(), expected_failed_checks=EXCUSED)


@pytest.mark.parametrize("power", ["auto", 0, 2.5])
def test_it_is_the_algorithm_with_kmeans_attributes(power):
    data, weights = normal(300, 3) + 1e7, np.arange(300) % 3
    model = DistributionalClustering(7, power=power, random_state=4).fit(data, None, weights)
    if power == "auto":
        centres = algorithms.dc(data, 7, 4, weights=weights).points
    elif power == 0:
        centres = algorithms.dc_asymp(data, 7, 4, weights=weights)
    else:
        centres = algorithms.dc_finite(data, 7, power, 4, weights=weights)
    distances = cdist(data, centres)
    assert np.array_equal(model.cluster_centers_, centres) and power in ("auto", model.power_)
    assert model.transform(data) == pytest.approx(distances, abs=1e-6)
    assert list(model.labels_) == list(model.predict(data)) == list(distances.argmin(axis=1))
    assert model.inertia_ == pytest.approx(weights @ distances.min(axis=1) ** 2)


def test_a_grid_search_in_a_pipeline_prefers_the_closer_centres():
    pipeline = make_pipeline(StandardScaler(), DistributionalClustering(20, random_state=0))
    search = GridSearchCV(pipeline, {"distributionalclustering__power": [2, 12]}, cv=2)
    assert search.fit(normal(3000, 8)).best_estimator_[-1].power_ == 12


def test_it_warns_of_fewer_clusters_than_were_asked_for():
    with pytest.warns(ConvergenceWarning, match="2 distinct clusters, fewer than n_clusters=3"):
        DistributionalClustering(3, random_state=0).fit([[0.0], [1.0]] * 5)
    with warnings.catch_warnings(action="error"):
        DistributionalClustering(2, random_state=0).fit([[0.0], [1.0]] * 5)


@pytest.mark.parametrize("power", ["auto", 0, 2])
def test_it_counts_its_rounds(power, monkeypatch):
    rounds = []
    monkeypatch.setattr(
        lloyd, "_loss", lambda *args, real=lloyd._loss: rounds.append(1) or real(*args)
    )
    data = np.random.default_rng(0).standard_normal((500, 3))
    count = DistributionalClustering(6, power=power, random_state=0).fit(data).n_iter_
    assert 1 < count < len(rounds) if power == "auto" else 1 < count == len(rounds)


@pytest.mark.parametrize("name", ["fit_predict", "fit_transform"])
def test_weights_go_by_position(name):
    model = DistributionalClustering(1, power=2, random_state=0)
    getattr(model, name)([[0.0], [4.0]], None, [3, 1])
    assert model.cluster_centers_.item() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("was_fitted", [False, True])
def test_a_failed_fit_leaves_it_unfitted(was_fitted):
    model = DistributionalClustering(3, random_state=0)
    if was_fitted:
        model.fit([[0.0], [1.0], [2.0]])
    with pytest.raises(ValueError, match="n_samples=2"):
        model.fit([[0.0, 1.0], [1.0, 1.0]])
    with pytest.raises(NotFittedError):
        model.predict([[0.0, 1.0]])
