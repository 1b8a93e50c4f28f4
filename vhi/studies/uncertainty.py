"""What the data say of each fitted number: its standard error, and whether they determine it at all."""

from dataclasses import dataclass

import numpy as np

# A one-sided difference is good to about its relative step, 1e-4. Columns of the Jacobian that are
# dependent to within ten times that cannot be told from ones that are so exactly.
_DEPENDENT = 1e-3
_INVOLVED = 0.05  # a key's least share in a direction that the data do not see
_CORRELATED = 0.99
_VAGUE = 0.01  # a standard error, relative to its value


@dataclass(frozen=True)
class Uncertainty:
    """An error is infinite if the data do not determine its key, and NaN if no residual is to spare."""

    errors: np.ndarray  # (keys,)
    correlations: np.ndarray  # (keys, keys)
    idle: list[int]  # the keys that change nothing
    confounded: list[int]  # those of which only a combination is determined


def uncertainty(jacobian: np.ndarray, residuals: np.ndarray, column: np.ndarray) -> Uncertainty:
    """From the (residuals, keys) Jacobian at the least squares. `column` is the data column of each residual.

    To first order the keys' error is J+ e, with J+ the pseudo-inverse and e the noise, so their covariance
    is J+ diag(v) J+^T. The variances v are estimated in two ways, and the larger error is given: one for each
    column, and one for each point, which allows for noise that grows with the signal (the sandwich, HC2).
    """
    lengths = np.linalg.norm(jacobian, axis=0)
    idle = lengths == 0
    lengths[idle] = 1
    u, singular, vt = np.linalg.svd(jacobian / lengths, full_matrices=False)
    seen = singular > _DEPENDENT
    u, singular, vt = u[:, seen], singular[seen], vt[seen]
    unseen = 1 - (vt**2).sum(axis=0) > _INVOLVED**2
    inverse = (vt.T / singular) @ u.T / lengths[:, None]

    freedom = np.maximum(1 - (u**2).sum(axis=1), 1e-12)  # one less the leverage of each point
    spare = np.bincount(column, freedom)
    overall = residuals @ residuals / freedom.sum() if freedom.sum() > 0.5 else np.nan
    by_column = np.where(spare > 0.5, np.bincount(column, residuals**2) / spare, overall)[column]
    by_point = np.where(freedom > 0.01, residuals**2 / freedom, by_column)
    errors = np.sqrt(np.maximum(inverse**2 @ by_column, inverse**2 @ by_point))

    products = inverse @ inverse.T
    sizes = np.where(unseen, np.nan, np.sqrt(products.diagonal()))
    return Uncertainty(
        np.where(unseen, np.inf, errors),
        products / np.outer(sizes, sizes),
        np.flatnonzero(idle).tolist(),
        np.flatnonzero(unseen & ~idle).tolist(),
    )


def doubts(found: Uncertainty, keys: list[str], values: np.ndarray) -> list[str]:
    """What a user must know before trusting the values."""
    said = [
        f"the data do not determine {keys[index]}: near {values[index]:g} it changes none of their columns."
        " Start from another value, or measure something that it affects"
        for index in found.idle
    ]
    fix = "Hold one of them fixed, or measure another column"
    if found.confounded:
        *others, last = (keys[index] for index in found.confounded)
        names = f"{', '.join(others)} and {last}" if others else f"{last} and the other keys"
        said.append(f"the data cannot tell {names} apart: only a combination is determined. {fix}")
    vague = found.errors > _VAGUE * np.abs(values)
    for i, j in np.argwhere(np.triu(np.abs(found.correlations) > _CORRELATED, 1)):
        if vague[i] or vague[j]:
            correlation = f"their correlation is {found.correlations[i, j]:.4f}"
            said.append(f"the data can hardly tell {keys[i]} and {keys[j]} apart: {correlation}. {fix}")
    if np.isnan(found.errors).any():
        said.append("there are no more data than keys, so there is no standard error. Measure more points")
    return said
