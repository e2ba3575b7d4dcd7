"""The tuning constants that both kinds of design share, with their reasons."""

# Copies

LEAST_COPY = 50
"""Moving samples in a row that repeat earlier ones exactly. Measured noise never does that by chance."""

# The guard

REACH_SPREADS = 3000.0
"""A tumbling vehicle takes a gyro some hundred spreads from its calm log. Further out lies garbage."""
REACH_PEAKS = 10.0
"""A channel with rare peaks has a small spread, and must be allowed well beyond those peaks too."""
SPIKE_SPREADS, SPIKE_PEAKS = 16.0, 3.0
"""A lone sample beyond both is a spike. A real fault that large loses only its first sample to this."""
LONGEST_GAP = 10
"""Beats of missing samples that are ridden through: about the time in which the plant forgets."""

# Odd stretches. An energy is the whitened residual's mean square, which is 1 in ordinary blocks.

ODD_BLOCKS = 300
"""A stretch is found to within a block. More would cost memory for each pair of regressors."""
ODD_BLOCK_ROWS = 25
"""At least. Then noise alone changes a block's energy by under a factor of 2."""
ODD_LEAST_BLOCKS = 16
"""With fewer, a log does not show what is ordinary."""
ODD_PAST = 6
ODD_REGRESSORS = 120
"""The predictor's order, unless it would take more regressors. It need only tell gross from ordinary."""
TYPICAL_SHARE = 0.7
"""The search starts from this share of the log, which leaves room for all that may be left out."""
ODD_ENERGY = 20.0
"""Gusts and racing stay under about 6, while stalls and crashes give 100 and more."""
LASTING_ENERGY = 4.0
LASTING_BLOCKS = 5
ODD_DEVIATIONS = 6.0
"""Less is odd too if it lasts, and stands so many median deviations above the log's own (4 sigma)."""
FRINGE_ENERGY = 2.0
"""Above this, the way into an odd stretch goes with it, and a far operating point is odd."""
FRINGE_SPREADS = 2.0
"""Beside an odd stretch, an input further from its usual level is still on its way there or back."""
ODD_MARGIN_BLOCKS = 10
"""The longest such way, a thirtieth of the log. What lasts longer is another operating point."""
FAR_SPREADS = 4.0
"""A cruise's trim moves by up to 3 typical spreads. Motors on the ground stand further from their hover."""
ODD_HARM = 3.0
"""A stretch fits in if it costs the others' fit at most this many times what that owes to chance."""
LEARNED_SHARE = 0.5
"""A misfit that falls to this share once it is fitted too came from a lack of excitation elsewhere."""
EXPLAINED_SHARE = 0.1
"""A hard manoeuvre is explained if the inputs leave only this share of what the outputs alone would miss."""
ODD_LEAST_NOISE = 1e-3
"""Of an output's spread. A smaller misfit is no oddity, however clean the rest of the log."""
LEAST_KEPT_MOVES = 0.02
"""The share of each input's movement that must stay. A log mostly at rest has less."""
MOST_LEFT_OUT = 0.25
"""Of a log, unasked. More is another way of operating, and the user's to judge."""
