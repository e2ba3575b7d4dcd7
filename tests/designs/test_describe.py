from dataclasses import replace

import pytest

from fefgen.designs.describe import fault_rows
from tests.random_designs import random_design


@pytest.mark.parametrize(("rmse", "shown"), [(0.01234, "1.23"), (9.999, "1,000"), (11.7, "1,170")])
def test_a_share_of_the_spread_has_no_exponent(rmse, shown):
    design = random_design(nf=1)
    (row,) = fault_rows(replace(design, faults=(replace(design.faults[0], rmse=rmse),)))
    assert row[3].endswith(f"({shown} % of spread)")
