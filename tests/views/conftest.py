import pytest

import betafield
from betafield.store.place import Place
from betafield.store.seals import seal_states
from betafield.study.examples import example
from tests.views.stores import SMALL, awkward_hanger


@pytest.fixture(scope="session")
def stores(client, tmp_path_factory):
    """The store of a small version of an example, or of ``awkward``, by name. Each is run when first asked for."""
    folder = tmp_path_factory.mktemp("stores")

    def store(name):
        path = folder / f"{name}.zarr"
        if path.exists():
            return path
        if name == "dented_dam_survey":
            text = example(name).read_text().replace("points: 30", "points: 8").replace("10000", "2000")
            (folder / "survey.yaml").write_text(text)
            betafield.calibrate(folder / "survey.yaml", path, client)
        else:
            study = awkward_hanger() if name == "awkward" else betafield.load(example(name)).replace(**SMALL[name])
            betafield.run(study, path, client)
            assert not seal_states(Place.of(path)).any(), "every model's fields must match their seals"
        return path

    return store
