"""The laws of docs/models.md in NumPy. A jump may take either value: the certificate looks to both sides."""

import numpy as np


def polyline(points, x):
    """Its last slope continues."""
    (x0, y0), (x1, y1) = points[-2:]
    return np.interp(x, *np.transpose(points)) + (y1 - y0) / (x1 - x0) * np.maximum(x - x1, 0)


def pressure(law, r, soundness):
    """At the penetration r, or for `damped` at the normal velocity r. It is infinite past a rigid bound."""
    match law["law"]:
        case "bilateral":
            return np.where(r > 0, np.inf, -np.inf)
        case "signorini":
            return np.where(r > 0, np.inf, 0)
        case "compliance":
            elastic = soundness * law["stiffness"] * np.maximum(r, 0) ** law.get("exponent", 1)
            return np.where(r > law.get("limit", np.inf), np.inf, elastic)
        case "graph":
            return soundness * polyline(law["points"], r)
        case "damped":
            return law["coefficient"] * np.maximum(r, 0)
        case "given":
            return np.full_like(r, -law["stress"])
    raise NotImplementedError(law)


def friction(law, speed, p):
    """The size of the traction. It is zero at a negative speed, which makes sticking a jump."""
    match law["law"]:
        case "tresca":
            size = law["bound"]
        case "coulomb":
            size = law["coefficient"] * abs(p)
        case "viscous":
            size = law["coefficient"] * speed
        case "graph":
            size = polyline(law["points"], speed)
        case _:
            raise NotImplementedError(law)
    if "regularization" in law:
        size = size * np.minimum(speed / law["regularization"], 1)
    return np.where(speed > 0, size, 0)


def elasticity(table, dim):
    """B as a matrix on tensors that are flattened to dim^2 components."""
    young, poisson, identity = table["young"], table["poisson"], np.eye(dim).ravel()
    lam = young * poisson / (1 + poisson) / (1 - poisson if table["plane"] == "stress" else 1 - 2 * poisson)
    return lam * np.outer(identity, identity) + young / (1 + poisson) * np.eye(dim * dim)


def flow(law, B, stress, strain):
    """G, for flattened tensors of shape (cells, dim^2)."""
    if law["law"] == "linear":
        return law["stress"] * stress + law["strain"] * strain
    # The projection t solves (B + m V) t = B s, with the least m >= 0 that puts it in the von Mises set.
    identity = np.eye(round(len(B) ** 0.5)).ravel()
    V = 1.5 * np.eye(len(B)) - 0.5 * np.outer(identity, identity)
    axes = np.linalg.eigh(V).eigenvectors  # the mean and the deviators, which are axes of B too
    moduli, weights, axial = np.diag(axes.T @ B @ axes), np.diag(axes.T @ V @ axes).clip(0), stress @ axes
    low, high = np.full((len(stress), 1), -40.0), np.full((len(stress), 1), 20.0)  # log(m / B)
    for _ in range(60):
        middle = (low + high) / 2
        projection = axial * moduli / (moduli + np.exp(middle) * B.max() * weights)
        outside = (projection**2 @ weights > law["yield_stress"] ** 2)[:, None]
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    return -(stress - projection @ axes.T) @ B / (2 * law["viscosity"])
