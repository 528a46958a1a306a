"""Each Jacobian and gradient against finite differences."""

import numpy as np
import pytest

from appliance.biomech.multibody import Multibody
from appliance.biomech.scaling import Scaling, TapeSizes
from appliance.formats import body_model
from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods.shoulder.marker_set import PAPER_MARKERS
from appliance.methods.shoulder.model.template import ShoulderTemplate
from appliance.methods.shoulder.tracking.assignment_fit import AssignmentFits
from appliance.methods.shoulder.tracking.filter import LinkFilter
from appliance.methods.shoulder.tracking.link_tree import TreePose, build_link_tree
from appliance.methods.shoulder.vision.spots import Spots
from tests.support import numerical_jacobian

TREE = build_link_tree(PAPER_MARKERS, "left", 1700, {})


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_the_link_filters_measurement_jacobian(random):
    rotations = matrix_from_rotvec(random.normal(size=(5, 3)))

    def predict(x):
        turned = matrix_from_rotvec(x[3:18].reshape(5, 3)) @ rotations
        posture = TreePose(x[:3], turned, TREE.links_m + x[36:].reshape(-1, 3))
        return LinkFilter(TREE, posture, TREE.sds_m).predict(0, np.ones(13, bool))

    zero = np.zeros(36 + TREE.links_m.size)
    wanted = numerical_jacobian(lambda x: predict(x).positions_m.ravel(), zero)
    assert predict(zero).jacobian == pytest.approx(wanted, abs=1e-6)


def test_the_assignments_gradient(random):
    places = TREE.paths @ TREE.links_m + random.normal([0, 0, 1], 0.02, (13, 3))
    spots = Spots(places, random.uniform(0.2, 1, (13, 8)) * [1, 1, 1, 1, 1, 0.003, 0.003, 1])
    fits = AssignmentFits(TREE, spots, np.array([[*range(12), -1]]))
    state = fits.retract(fits.state, random.normal(0, 0.01, 35))
    wanted = numerical_jacobian(
        lambda step: np.array([fits.linearise(fits.retract(state, step)).cost]), np.zeros(35)
    )
    assert 2 * fits.linearise(state).gradient == pytest.approx(wanted[0], rel=1e-4, abs=1e-3)


def test_the_models_marker_jacobian_and_the_scalings_gradient(random):
    template = ShoulderTemplate(body_model.load(None), "left")
    multibody = Multibody(template.model, muscles=False)
    ik, scaling = (
        template.ik(multibody, True, True, False),
        Scaling(template.model, template.anatomy, TapeSizes()),
    )
    q = random.normal(0, 0.3, (1, len(multibody.q)))
    wanted = numerical_jacobian(lambda at: multibody.sweep(at[None]).markers_m.ravel(), q[0])
    assert multibody.sweep(q).marker_jacobian().reshape(wanted.shape) == pytest.approx(wanted, abs=1e-6)

    frames = multibody.sweep(q).markers_m + random.normal(0, 0.03, (1, len(template.marker_names), 3))
    frames[0, 3] = np.nan

    def equations(x):
        multibody.resize(*scaling.parts(x[q.size :]))
        return scaling.equations(ik, x[None, : q.size], frames, 1.0)

    x = np.concatenate([q[0], random.normal(0, 0.01, len(scaling.precision))])
    wanted = numerical_jacobian(lambda at: np.array([equations(at).cost]), x)[0]
    assert 2 * equations(x).gradient == pytest.approx(wanted, rel=1e-4, abs=0.01)
