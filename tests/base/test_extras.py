import sys

import pytest

from fefgen.base.errors import InputError
from fefgen.base.extras import require


@pytest.mark.parametrize(("module", "package"), [("serial.tools", "pyserial"), ("h5py", "h5py")])
def test_a_missing_module_is_named_as_pip_knows_it(monkeypatch, module, package):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"the Python package {package};"):
        require(module, "all", "This")
