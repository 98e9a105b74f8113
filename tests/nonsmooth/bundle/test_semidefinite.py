import numpy as np
import pytest

from hinfsyn.nonsmooth.bundle.planes import CONSTRAINT, DOMAIN, Planes
from hinfsyn.nonsmooth.bundle.progress_function import ProgressFunction
from hinfsyn.nonsmooth.bundle.semidefinite import MatrixPiece, probe_vectors, probed_piece, semidefinite_solver
from hinfsyn.nonsmooth.bundle.tangent import polyhedral_step


def top_plane(piece, step):
    return piece.planes(np.linalg.eigh(piece.at(step))[1][:, -1:])


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize("seed", range(3))
def test_step_agrees_with_cutting_planes(seed, imaginary):
    rng, pieces = np.random.default_rng(seed), []
    for order, kind in ((4, 0), (3, CONSTRAINT)):
        A = rng.standard_normal((7, order, order)) + imaginary * rng.standard_normal((7, order, order))
        A = A + A.conj().transpose(0, 2, 1)
        pieces.append(MatrixPiece(A[0] - (np.linalg.eigvalsh(A[0])[-1] + kind) * np.eye(order), A[1:], kind=kind))
    edge = Planes.of(np.array([-0.05]), rng.standard_normal((1, 6)), kind=DOMAIN)
    bundle = Planes.join([top_plane(pieces[0], np.zeros(6)), edge])
    progress, root = ProgressFunction(np.zeros(3), np.array([0.5, 2.0, 1.0])), rng.standard_normal((6, 6))
    H, room = root @ root.T + np.eye(6), (np.full(6, -np.inf), np.full(6, 0.2 if seed else np.inf))

    step = semidefinite_solver(lambda bundle: pieces)(bundle, progress, H, room)

    for _ in range(40):
        reference = polyhedral_step(bundle, progress, H, room)
        bundle = Planes.join([bundle, *(top_plane(piece, reference.direction) for piece in pieces)])
    np.testing.assert_allclose(step.direction, reference.direction, atol=2e-3)
    assert step.level == pytest.approx(reference.level, rel=5e-3)
    assert step.multipliers[step.planes.kinds != DOMAIN].sum() == pytest.approx(1)
    free = step.direction < room[1] - 1e-4
    residual = H @ step.direction + step.multipliers @ progress.slopes(step.planes)
    np.testing.assert_allclose(residual[free], 0, atol=1e-4)


def test_an_indefinite_program_asks_for_more_proximity():
    piece = MatrixPiece(np.zeros((2, 2)), np.eye(2)[None])
    solver = semidefinite_solver(lambda bundle: [piece])
    assert solver(top_plane(piece, np.zeros(1)), ProgressFunction(np.zeros(3), np.ones(3)), -np.eye(1), None) is None


@pytest.mark.parametrize("size", [1, 2, 4])
def test_a_piece_is_recovered_from_the_planes_of_its_probes(size):
    real, imaginary = np.random.default_rng(size).standard_normal((2, 4, size, size))
    matrices = real + real.mT + 1j * (imaginary - imaginary.mT)
    piece = probed_piece(MatrixPiece(matrices[0], matrices[1:]).planes(probe_vectors(size).T))
    assert piece.value == pytest.approx(matrices[0])
    assert piece.slopes == pytest.approx(matrices[1:])
