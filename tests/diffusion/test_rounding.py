"""Results that a search finds must not depend on how a processor rounds."""

import numpy as np
import pytest
from scipy import optimize

from refimpl import diffusion
from refimpl.diffusion import directions


@pytest.mark.parametrize("count", [12, 15, 32, 60])  # those that the book uses
@pytest.mark.parametrize("seed", range(3))
def test_spread_directions_survive_rounding_in_every_step(count, seed, monkeypatch):
    expected, rng = diffusion.spread_directions(count), np.random.default_rng(seed)
    minimize = optimize.minimize

    def disturb(values):
        return values * (1 + 1e-15 * rng.standard_normal(np.shape(values)))

    def disturbed(energy, start, **options):
        return minimize(lambda x: tuple(map(disturb, energy(x))), disturb(start), **options)

    monkeypatch.setattr(optimize, "minimize", disturbed)
    np.testing.assert_allclose(directions._repelled.__wrapped__(count), expected, atol=1e-5)
