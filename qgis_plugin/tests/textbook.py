"""Covariances, kriging and likelihoods written plainly in NumPy, as expectations that owe nothing to the library."""

import numpy as np
from scipy.spatial.distance import cdist


def heading(azimuth):
    """Return the unit vector, east then north, of an azimuth in degrees."""
    return np.stack([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))], axis=-1)


def axis_gap(first, second):
    """Return the angle in degrees between two axes, from 0 to 90."""
    return np.abs((np.asarray(first) - second + 90) % 180 - 90)


def exponential(sill, reach, nugget=0.0):
    """Return an isotropic exponential covariance as a function of two lists of sites."""

    def covariance(first, second):
        distances = cdist(first, second)
        return sill * np.exp(-distances / reach) + nugget * (distances == 0)

    return covariance


def varying_exponential(parameters):
    """Return Paciorek and Schervish's covariance. `parameters` maps sites to sill, range, ratio and azimuth."""

    def local(sites):
        sill, reach, ratio, azimuth = (np.broadcast_to(each, len(sites)) for each in parameters(sites))
        axes = np.stack([heading(azimuth) * reach[:, None], heading(azimuth + 90) * (reach * ratio)[:, None]], axis=-1)
        return np.sqrt(sill * reach**2 * ratio), axes @ axes.transpose(0, 2, 1)

    def covariance(first, second):
        (first_scale, first_matrix), (second_scale, second_matrix) = local(first), local(second)
        middle = (first_matrix[:, None] + second_matrix[None]) / 2
        gap = first[:, None] - second[None]
        squared = np.einsum("ijk,ijkl,ijl->ij", gap, np.linalg.inv(middle), gap)
        return np.outer(first_scale, second_scale) / np.sqrt(np.linalg.det(middle)) * np.exp(-np.sqrt(squared))

    return covariance


def bezier(site, nodes, reach, ratio=1.0, azimuth=0.0):
    """Return the weight of the Bezier kernel of degree 2 around a site at each node."""
    gap = (nodes - site) / (reach / 2)
    squared = (gap @ heading(azimuth)) ** 2 + (gap @ heading(azimuth + 90) / ratio) ** 2
    return np.maximum(1 - squared, 0) ** 2


def kernel_correlations(weight, anchor, sites, reach):
    """Return each site's correlation with the anchor, summing `weight(site, nodes)` over a fine lattice."""
    steps = (np.arange(160) - 79.5) * reach / 160
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) @ np.stack([heading(31.7), heading(121.7)])

    def norm(site):
        return np.linalg.norm(weight(site, site + offsets))

    anchor = np.asarray(anchor, dtype=float)
    own = weight(anchor, anchor + offsets) / norm(anchor)
    return np.array([own @ weight(site, anchor + offsets) / norm(site) for site in sites])


def can_see(site, nodes, start, end):
    """Return whether the segment from the site to each node misses the segment from `start` to `end`."""

    def side(origin, towards, point):
        along, across = np.subtract(towards, origin), np.subtract(point, origin)
        return np.sign(along[..., 0] * across[..., 1] - along[..., 1] * across[..., 0])

    return (side(start, end, site) == side(start, end, nodes)) | (side(site, nodes, start) == side(site, nodes, end))


def constant(sites):
    return np.ones((len(sites), 1))


def plane(sites):
    return np.column_stack([np.ones(len(sites)), sites / 1000])


def krige(covariance, sites, values, targets, design=constant):
    """Return the universal kriging predictions and the covariance matrix of their errors."""
    terms = design(sites).shape[1]
    system = np.block([[covariance(sites, sites), design(sites)], [design(sites).T, np.zeros((terms, terms))]])
    right = np.vstack([covariance(sites, targets), design(targets).T])
    weights = np.linalg.solve(system, right)
    return values @ weights[: len(sites)], covariance(targets, targets) - right.T @ weights


def log_likelihood(matrix, values, design, restricted):
    """Return the Gaussian log-likelihood at the best trend, or that of orthonormal contrasts if restricted."""
    if restricted:
        contrasts = np.linalg.svd(design)[0][:, design.shape[1] :]
        matrix, residuals = contrasts.T @ matrix @ contrasts, contrasts.T @ values
    else:
        weighted = np.linalg.solve(matrix, design)
        residuals = values - design @ np.linalg.solve(design.T @ weighted, weighted.T @ values)
    squares = residuals @ np.linalg.solve(matrix, residuals)
    return -(np.linalg.slogdet(matrix)[1] + squares + len(residuals) * np.log(2 * np.pi)) / 2


def posterior_draws(among, design, start, rows, log_likelihood, sweeps=300, chains=150):
    """Return draws of a normal vector with a flat prior on its trend, by Metropolis steps from `start`.

    The `rows` are known only through `log_likelihood(row, values)`, and the other entries are as in `start`.
    """
    random, inverse = np.random.default_rng(0), np.linalg.inv(among)
    precision = inverse - inverse @ design @ np.linalg.solve(design.T @ inverse @ design, design.T @ inverse)
    state, kept = np.tile(start, (chains, 1)), []
    logs = {row: log_likelihood(row, state[:, row]) for row in rows}
    for sweep in range(sweeps):
        for row in rows:
            sd, old = precision[row, row] ** -0.5, state[:, row]
            mean = old - state @ precision[row] * sd**2
            # Steps of every size, since a likelihood can be far narrower than the prior.
            new = old + sd * random.normal(size=chains) * np.exp(random.uniform(-1.5, 1.2, chains))
            found = log_likelihood(row, new)
            odds = found - logs[row] + ((old - mean) ** 2 - (new - mean) ** 2) / (2 * sd**2)
            is_taken = np.log(random.uniform(size=chains)) < odds
            state[:, row], logs[row] = np.where(is_taken, new, old), np.where(is_taken, found, logs[row])
        if sweep >= sweeps // 2 and sweep % 10 == 0:
            kept.append(state.copy())
    return np.vstack(kept)


def covariable_scores(sampled, values):
    """Return the plain and the even score of some values of an amount, as docs/covariables.md defines them."""
    knots = np.unique(np.sort(sampled)[np.arange(33) * (len(sampled) - 1) // 32])

    def standardised(heights):
        found = np.interp(sampled, knots, heights)
        return (heights - found.mean()) / found.std(ddof=1)

    plain = standardised(knots)
    ranks = standardised(np.array([np.sum(sampled < knot) + np.sum(sampled <= knot) for knot in knots]))
    return np.interp(values, knots, plain), np.interp(values, knots, standardised(plain + ranks))


def learned_kernel(learned, sampled, first, second, classes=()):
    """Return the covariances of a model file's `learned` between two sets of covariables, each a dict of columns."""
    products, squares = 0, 0
    for name, weight in learned["weights"].items():
        if name in classes:
            codes, counts = np.unique(sampled[name], return_counts=True)
            here, there = ((own[name][:, None] == codes) - counts / counts.sum() for own in (first, second))
            products, squares = products + weight * here @ there.T, squares + weight * cdist(here, there) ** 2
        else:
            here, there = (covariable_scores(sampled[name], own[name]) for own in (first, second))
            products = products + weight * np.outer(here[0], there[0])
            squares = squares + weight * np.subtract.outer(here[1], there[1]) ** 2
    distances = np.sqrt(3 * squares)
    return learned["linear"] * products + learned["curved"] * (1 + distances) * np.exp(-distances)
