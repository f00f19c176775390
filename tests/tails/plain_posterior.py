"""The default method written plainly, on a fine grid of scale and shape, to test against."""

import numpy as np
from scipy import optimize, special, stats


class Posterior:
    """Of one threshold's excesses, under 1/scale times a normal prior on the shape."""

    def __init__(self, excesses, prior=(-0.05, 0.2), nodes=161):
        self.excesses, size = np.asarray(excesses), len(excesses)
        log_scales = np.log(np.mean(excesses)) + np.linspace(-1, 1, nodes) * (0.4 + 5 / size**0.5)
        shapes = prior[0] + prior[1] * np.linspace(-5, 5, nodes)
        self.scale, self.shape = (a.ravel() for a in np.meshgrid(np.exp(log_scales), shapes))
        self.each = stats.genpareto.logpdf(self.excesses[:, None], self.shape, 0, self.scale)
        joint = self.each.sum(axis=0) + stats.norm.logpdf(self.shape, *prior)
        cell = np.ptp(log_scales) * np.ptp(shapes) / (nodes - 1) ** 2
        self.log_evidence = special.logsumexp(joint) + np.log(cell)
        kept = joint > joint.max() - 25
        self.scale, self.shape, self.each = self.scale[kept], self.shape[kept], self.each[:, kept]
        self.mass = special.softmax(joint[kept])

    def score(self, validation):
        """Leave-one-out log intensities of the excesses above `validation`, less their count."""
        size = self.excesses.size
        inverse = np.exp(-self.each[self.excesses > validation]) @ self.mass
        above = stats.genpareto.sf(validation, self.shape, 0, self.scale) @ self.mass
        return np.log((size - 1) / inverse).sum() - size * above

    def chance_below(self, excess, years, period):
        """That the level of this period is below an excess, with a Poisson error in the rate."""
        size = self.excesses.size
        log_rate = np.log(size / years) + stats.genpareto.logsf(excess, self.shape, 0, self.scale)
        return stats.norm.cdf((-np.log(period) - log_rate) * size**0.5) @ self.mass


def level_at(share, thresholds, posteriors, weights, years, period):
    def surplus(height):
        parts = zip(thresholds, posteriors, strict=True)
        return weights @ [p.chance_below(height - u, years, period) for u, p in parts] - share

    return optimize.brentq(surplus, thresholds[-1], 100 * thresholds[-1], rtol=1e-5)


def mixed_probability(excesses, draws=100_000):
    """By random draws from the documented priors, with no binning."""
    random, excesses = np.random.default_rng(0), excesses / excesses.mean()

    def lognormal(median, sd):
        return median * np.exp(random.normal(0, sd, draws))

    def evidence(log_density):
        # The scale is log-uniform over a range of 4 in its logarithm.
        return special.logsumexp(sum(log_density(y) for y in excesses)) + np.log(4 / draws)

    scale, share = np.exp(random.uniform(-2.5, 1.5, draws)), 1 - 1 / (1 + lognormal(0.06, 0.8))
    common = stats.genpareto(random.normal(-0.1, 0.12, draws), 0, scale)
    rare = stats.genpareto(random.normal(-0.1, 0.1, draws), 0, scale * (1 + lognormal(2, 0.45)))
    two = evidence(lambda y: np.log((1 - share) * common.pdf(y) + share * rare.pdf(y) + 1e-300))
    power, depth, width = lognormal(1.3, 0.4), lognormal(1.5, 0.6), scale * np.e
    start = width * depth ** (1 / power)
    weibull = evidence(lambda y: stats.weibull_min.logpdf(start + y, power, 0, width) + depth)
    one = np.logaddexp(Posterior(excesses).log_evidence, weibull) - np.log(2)
    return special.expit(two - one + special.logit(0.25))
