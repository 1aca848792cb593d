import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from dcreduce import DistributionalClustering, algorithms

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
