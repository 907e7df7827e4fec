import numpy as np
import pytest
from scipy import sparse

from eitcli.core import (
    PHANTOMS,
    CompleteElectrodes,
    ContinuumElectrodes,
    ForwardModel,
    Height,
    PolarMesh,
    PrismModel,
    Setup,
    response_matrix,
    vec,
)
from eitcli.core.data.resistances import effective_resistances
from eitcli.core.forward.conductivity import from_cells, from_pixels
from eitcli.errors import InputError
from testbed.plain import plain_solve
from tests.core.derivatives import assert_derivative


def random_conductivity(mesh, count=None):
    return np.exp(0.3 * np.random.default_rng(1).standard_normal((count or 1, mesh.size))).squeeze()


def complete_model(impedance, angular=48, radial=8):
    electrodes = CompleteElectrodes(np.radians([0, 50, 130, 180, 260, 300]), 0.3, (), impedance)
    return ForwardModel(electrodes.fitted_mesh(angular, radial), electrodes)


@pytest.mark.parametrize("contrast", [0.2, 3.0])
@pytest.mark.parametrize("k", [1, 2, 5])
def test_second_order_convergence_to_the_centred_inclusion(k, contrast):
    shrink = (contrast - 1) / (contrast + 1) * 0.5 ** (2 * k)
    errors = []
    for scale in 1, 2, 4:
        mesh = PolarMesh.uniform(48 * scale, 48 * scale)
        model = ForwardModel(mesh, ContinuumElectrodes.around(5))
        schur = model.schur_complement(np.where(mesh.r < 0.5, contrast, 1))
        mode = np.cos(k * mesh.angles)
        errors.append(mode @ schur @ mode / np.pi - k * (1 + shrink) / (1 - shrink))
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 2, atol=0.1)


@pytest.mark.parametrize("topology", ["circular", "pyramidal", "two-sided"])
def test_agrees_with_the_plain_solver(topology):
    model = Setup.standard(topology, 6, PolarMesh.uniform(70, 13)).model
    sigma = random_conductivity(model.mesh)
    data, jacobian = plain_solve(sigma.reshape(13, 70), model.electrodes.functions(model.mesh))
    solution = model.solve(sigma)
    np.testing.assert_allclose(solution.data, data, rtol=1e-10)
    np.testing.assert_allclose(solution.jacobian(), jacobian, atol=1e-12 * np.abs(jacobian).max())


@pytest.mark.parametrize("topology", ["circular", "pyramidal"])
def test_compiled_kernels_agree_with_the_plain_solver(topology):
    setup = Setup.standard(topology, 7, PolarMesh.uniform(70, 13))
    mesh, electrodes = setup.model.mesh, setup.model.electrodes
    sigmas, vectors = random_conductivity(mesh, 6), np.random.default_rng(2).random((6, 21))
    solutions = setup.model.for_many_solves().solve_stack(sigmas)
    plain = [plain_solve(sigma.reshape(mesh.shape), electrodes.functions(mesh)) for sigma in sigmas]
    data, jacobians = (np.array(part) for part in zip(*plain, strict=True))
    basis = sparse.csr_array(setup.hat_functions)
    for ours, expected in [
        (solutions.data, data),
        (solutions[5].jacobian(), jacobians[5]),
        (solutions.gram(sigmas), jacobians * sigmas[:, None] @ jacobians.mT),
        (solutions.apply(sigmas), np.einsum("sgc,sc->sg", jacobians, sigmas)),
        (solutions.adjoint(vectors), np.einsum("sg,sgc->sc", vectors, jacobians)),
        (solutions.project(basis), jacobians @ basis.toarray()),
    ]:
        np.testing.assert_allclose(ours, expected, atol=1e-11 * np.abs(expected).max())


@pytest.mark.parametrize("impedance", [0, 0.1, np.array([0, 0.01, 0, 1, 0.3, 1e-6])])
@pytest.mark.parametrize("height", [None, Height(1.5, 0.3)])
def test_the_same_kernels_serve_complete_electrodes(impedance, height):
    model = complete_model(impedance)
    model = PrismModel(model.mesh, model.electrodes, height) if height else model
    compiled, sigmas = model.for_many_solves(), random_conductivity(model.mesh, 5)
    assert compiled is not model
    plain, stack = [model.solve(sigma) for sigma in sigmas], compiled.solve_stack(sigmas)
    jacobians = np.array([solution.jacobian() for solution in plain])
    for ours, expected in [
        (compiled.responses(sigmas), [solution.data for solution in plain]),
        (compiled.solve(sigmas[4]).jacobian(), jacobians[4]),
        (stack.apply(sigmas), np.einsum("sgc,sc->sg", jacobians, sigmas)),
        (stack.adjoint(stack.data), np.einsum("sg,sgc->sc", stack.data, jacobians)),
    ]:
        np.testing.assert_allclose(ours, expected, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize(
    "model",
    [Setup.standard("circular", 5, PolarMesh.uniform(30, 8)).model, *map(complete_model, [0, 0.1])],
)
def test_jacobian(model):
    sigma = random_conductivity(model.mesh)
    assert_derivative(lambda s: model.solve(s).data, model.solve(sigma).jacobian(), sigma)


def test_two_quarter_circle_electrodes_have_unit_conductance():
    # By symmetry the disk is conformal to a square, with the electrodes on opposite sides.
    electrodes, errors = CompleteElectrodes(np.array([0, np.pi]), np.pi / 2), []
    for size in 1, 2, 4:
        model = ForwardModel(electrodes.fitted_mesh(64 * size, 16 * size), electrodes)
        errors.append(abs(model.homogeneous.data[0] + 1))
    assert errors[2] < errors[1] / 1.9 < errors[0] / 1.9**2
    assert errors[2] < 0.01


def test_large_contact_impedance_acts_in_series():
    resistances = effective_resistances(complete_model(1e3).homogeneous.data)
    np.testing.assert_allclose(resistances, 2 * 1e3 / 0.3, rtol=1e-3)


def test_electrode_functions_integrate_to_one_and_do_not_overlap():
    mesh = PolarMesh.uniform(100, 5)
    chi = ContinuumElectrodes.around(11).functions(mesh)
    np.testing.assert_allclose(mesh.angle_steps @ chi, 1)
    assert np.count_nonzero(chi, axis=1).max() == 1
    with pytest.raises(InputError, match="too coarse"):
        ContinuumElectrodes.around(41).functions(mesh)


@pytest.mark.parametrize(("topology", "nodes"), [("pyramidal", 83), ("two-sided", 104)])
def test_default_arcs_hold_the_papers_node_counts(topology, nodes):
    model = Setup.standard(topology, 16, PolarMesh.uniform(200, 5)).model
    assert model.electrodes.accessible(model.mesh.angles).sum() == nodes


@pytest.mark.parametrize("impedance", [0, 0.1])
def test_the_response_is_reciprocal_and_conserves_current_before_it_is_symmetrised(impedance):
    model = complete_model(impedance)
    schur = model.schur_complement(random_conductivity(model.mesh))
    currents = model.electrodes.drive(model.mesh, schur)[1]
    np.testing.assert_allclose(currents, currents.T, rtol=1e-9)
    np.testing.assert_allclose(currents.sum(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(response_matrix(vec(currents)), currents, atol=1e-12)


def test_conductivities_are_the_right_way_up():
    x, y = np.array([0, -0.5, 0.5, 0]), np.array([0.35, 0, 0, -0.5])
    np.testing.assert_allclose(PHANTOMS["chest"](x, y), [2, 1 / 3, 1 / 3, 1])
    corners = from_pixels(np.array([[1, 2], [3, 4]]))(np.array([-0.5, 0.5]), np.array([0.5, -0.5]))
    assert corners.tolist() == [1, 4]
    mesh = complete_model(0).mesh
    np.testing.assert_array_equal(from_cells(mesh, mesh.x)(mesh.x, mesh.y), mesh.x)
