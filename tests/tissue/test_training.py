import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from refimpl import io, tissue

from ..balls import AFFINE, ball

pytestmark = pytest.mark.usefixtures("torch")
TINY = tissue.Settings(width=4, patch=16, batch=2, steps=12, learning_rate=0.02)
STORED = Path(__file__).with_name("weights-version-1.npz")


def weights(model):
    return np.concatenate([value.numpy().ravel() for value in model.network.state_dict().values()])


def stop_at(last):
    def callback(step, loss):
        if step == last:
            raise KeyboardInterrupt

    return callback


@pytest.mark.parametrize("network", ["voxresnet", "unet"])
def test_a_network_learns_a_head_that_it_has_not_seen(network):
    model = tissue.train([ball(0), ball(1)], settings=replace(TINY, network=network, steps=120))
    unseen = ball(4)
    found = tissue.predict(model, unseen)
    assert min(tissue.score(unseen.labels.data, found.labels.data)["dice"].values()) > 0.95
    assert np.allclose(found.probabilities.data.sum(axis=-1), 1, atol=1e-5)
    assert not found.labels.data[~unseen.brain].any()

    turned = tissue.Subject("turned", {"t1": unseen.images["t1"].reorient("SLP")})
    labels = tissue.predict(model, turned).labels
    assert labels.orientation == "SLP"
    assert np.array_equal(labels.reorient("RAS").data, found.labels.data)
    with pytest.warns(UserWarning, match="voxels are 1 × 1 × 1 mm.*trained on 2 × 2 × 2"):
        tissue.predict(
            model, tissue.Subject("fine", {"t1": io.Volume(unseen.images["t1"].data, np.eye(4))})
        )


@pytest.mark.parametrize("network", ["voxresnet", "unet"])
def test_a_resumed_run_equals_an_unbroken_one(torch, tmp_path, network):
    subjects, settings = [ball(0), ball(1)], replace(TINY, network=network)
    state = torch.get_rng_state()
    unbroken = tissue.train(subjects, settings=settings)
    assert torch.equal(state, torch.get_rng_state())
    options = {"settings": settings, "checkpoint": tmp_path / "run", "checkpoint_every": 5}
    for last in (7, 11):
        with pytest.raises(KeyboardInterrupt):
            tissue.train(subjects, callback=stop_at(last), **options)
        assert len(tissue.load_model(tmp_path / "run").losses) == last - last % 5
    steps = []
    resumed = tissue.train(subjects, callback=lambda step, _: steps.append(step), **options)
    assert steps == [11, 12]
    assert np.array_equal(weights(resumed), weights(unbroken))
    assert np.array_equal(resumed.losses, unbroken.losses)
    assert not np.allclose(
        weights(tissue.train(subjects, settings=replace(settings, seed=1))), weights(unbroken)
    )


def test_a_released_checkpoint_resumes_as_it_did_then(tmp_path):
    path = shutil.copy(Path(__file__).with_name("checkpoint-version-1.npz"), tmp_path)
    steps, settings = [], replace(TINY, width=2)
    model = tissue.train(
        [ball(0), ball(1)],
        settings=settings,
        checkpoint=path,
        callback=lambda k, _: steps.append(k),
    )
    assert steps[0] == 6
    then = [1.2270, 1.1658, 1.0787, 1.1175, 1.1373, 1.1421, 1.0960]
    np.testing.assert_allclose(model.losses[5:], then, atol=2e-3)


def test_a_checkpoint_of_another_run_is_refused_and_kept(tmp_path):
    path = tmp_path / "run"
    model = tissue.train([ball(0)], settings=TINY, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="seed 0, not 1"):
        tissue.train([ball(0)], settings=replace(TINY, seed=1), checkpoint=path)
    with pytest.raises(ValueError, match="other subjects"):
        tissue.train([ball(1)], settings=TINY, checkpoint=path)
    assert path.read_bytes() == before
    tissue.save_model(path, model)
    with pytest.raises(ValueError, match="no checkpoint"):
        tissue.train([ball(0)], settings=TINY, checkpoint=path)


def test_subjects_that_cannot_teach_are_named():
    images = ball(0).images
    with pytest.raises(ValueError, match="Ann: has no labels"):
        tissue.train([ball(0), tissue.Subject("Ann", images)], settings=TINY)
    with pytest.raises(ValueError, match="Ann: no voxel"):
        tissue.train(
            [tissue.Subject("Ann", images, io.Volume(np.zeros((22, 26, 20)), AFFINE))],
            settings=TINY,
        )
    with pytest.raises(ValueError, match="patch must be a multiple of 8"):
        replace(TINY, patch=20)


def test_weights_of_version_1_open_and_mean_what_they_meant(tmp_path):
    """The files were written by that version. They pin the layers and the channels alike."""
    expected = np.load(STORED.with_name("weights-version-1-results.npz"))
    for network in ("voxresnet", "unet"):
        model = tissue.load_model(STORED.with_name(f"weights-version-1-{network}.npz"))
        assert model.recipe.inputs == ("t1", "t1_ir", "flair", "jd", "cv", "smooth")
        assert (model.settings.network, model.spacing, len(model.losses)) == (
            network,
            (2, 2, 2),
            60,
        )
        tissue.save_model(tmp_path / "again", model)
        chances = tissue.predict(tissue.load_model(tmp_path / "again"), ball(4)).probabilities.data
        assert np.allclose(chances[..., 10, :], expected[network], atol=0.02)
    assert np.allclose(
        tissue.channels(ball(4), model.recipe).data[..., 10, :], expected["channels"], atol=0.03
    )


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_bad_weights_are_named_and_no_code_is_run(tmp_path):
    stored, path = STORED.with_name("weights-version-1-unet.npz"), tmp_path / "bad.npz"
    good = dict(np.load(stored))
    description = json.loads(good["description"].tobytes())
    description |= {"recipe": {"inputs": ["t1"]}, "channels": ["t1", "t1 enhanced"]}
    changes = [
        ({"refimpl_tissue_version": 2}, "version 2, which is newer"),
        ({"description": np.frombuffer(json.dumps(description).encode(), "u1")}, "other channels"),
        ({"losses": np.array([Trap(tmp_path / "ran")])}, "not a whole array of numbers"),
        ({"weights/classifier.bias": np.full(4, np.nan)}, "NaN"),
    ]
    for change, message in changes:
        np.savez(path, **good | change)
        with pytest.raises(ValueError, match=f"bad.npz: .*{message}"):
            tissue.load_model(path)
    for raw in (b"", stored.read_bytes()[:5000], pickle.dumps(Trap(tmp_path / "ran"))):
        path.write_bytes(raw)
        with pytest.raises(ValueError, match="holds no tissue network"):
            tissue.load_model(path)
    assert not (tmp_path / "ran").exists()


def test_the_optimiser_takes_the_steps_of_pytorchs_adam(torch):
    from refimpl.tissue.training import _Adam

    ours, theirs = (torch.nn.Parameter(torch.linspace(-1, 2, 7)) for _ in range(2))
    optimiser, reference = _Adam([ours], {}), torch.optim.Adam([theirs], lr=0.1, foreach=True)
    for _ in range(5):
        optimiser.step((ours**4).sum(), 0.1)
        reference.zero_grad()
        (theirs**4).sum().backward()
        reference.step()
    assert torch.equal(ours, theirs)
    assert set(optimiser.moments()) == {f"0/{key}" for key in reference.state[theirs]}
