import pytest

import tubegen
from support.variants import NAMES, variant


@pytest.fixture(params=NAMES)
def generated(request, tmp_path):
    """A folder with the controller `plant`, for each variant."""
    tubegen.generate(variant(request.param), tmp_path)
    return tmp_path
