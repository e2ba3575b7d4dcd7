"""Run a JSBSim flight script with an engine that loses power: python engine.py SCRIPT [ARGUMENT ...]

From 30 s on, the engine gets half of the throttle that the script commands and logs.
"""

import runpy
import sys

import jsbsim

FAILS, SHARE_LEFT = 30.0, 0.5


class Failing(jsbsim.FGFDMExec):
    def __setitem__(self, name, value):
        failed = name == "fcs/throttle-cmd-norm" and self.get_sim_time() >= FAILS
        super().__setitem__(name, SHARE_LEFT * value if failed else value)


if __name__ == "__main__":
    jsbsim.FGFDMExec = Failing
    del sys.argv[0]
    runpy.run_path(sys.argv[0], run_name="__main__")
