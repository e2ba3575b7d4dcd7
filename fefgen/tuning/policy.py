"""Every tuning constant, with its reason.

Errors and levels are shares of a channel's spread. Counts of samples bound the work, or say how much
evidence a statistic needs.
"""

# Verdicts

GOOD = 0.15
"""An error under which the size of a fault as large as the spread reads to about one digit."""
FAIR = 0.5
"""An error under which such a fault still stands two standard deviations clear of zero."""
STEP_MARGIN = 1.5
"""Noise levels by which a step must pass the threshold, so that most of its samples do."""
STEP_SAMPLES = 2000
"""How long a step is followed to see whether the estimate holds it."""

# Folds

PARTS = 5
"""Four parts take turns in choosing, and one is held out: the usual fifth."""
MAX_ROWS = 50_000
"""Trials on more rows choose no better, and would make the time grow with the log."""
PIECE_ROWS = 5000
"""A long log is sampled in pieces this long, which hold slow dynamics and still spread over the log."""
AMPLE_ROWS = 40_000
"""From this many rows on, a single validation part scores as steadily as four."""
SAMPLE_ROWS = 1500
"""Rows of each part that weigh the states in a reduction, several for each state."""
LEAST_ROWS = 100
"""Fewer rows leave each part under 20, from which no error can be measured."""
WARM_UP = 100
"""Samples after a start that no score counts."""
STARTS = 16
"""Starts on the moving plant over which the start-up transient is averaged."""
RUN_SAMPLES = 2000
"""The run over which what is left of that transient is spread."""
LEAST_COPY = 50
"""Moving samples in a row that repeat earlier ones exactly. Measured noise never does that by chance."""

# Real faults in a loop

DRIFT_SAMPLES = 1000
"""Samples for which a fault drives a plant that never comes to rest, such as an integrator."""
EXCITATION_PAST = 8
"""Lags enough to show an input that is a few sines, or that only follows the outputs."""
CHANCE_VARIANCES = 9.0
"""A bias counts beyond three standard errors of the reference model."""

# The model

PASTS = (1, 2, 3, 4, 6, 8, 12, 16, 20, 24, 32, 48, 64)
"""VARX orders to try. The error changes slowly with the order, so they grow by factors."""
TRIAL_REGRESSORS = 400
"""Columns of a trial's fit, whose time grows with their square."""
TRIAL_STATES = 130
"""States of a trial's Riccati equation, whose time grows with their cube."""
MAX_STATES = 1500
"""Of the filter before reduction, whose balancing takes time in the cube of this."""
PATIENCE = 3
"""Longer models that may fail to improve before the search stops; one or two can be chance."""
LEAST_TRIED = 16
"""The order up to which models are always tried, since those short of a dead time all fail alike."""
NOISE_FLOORS = (0.0, 0.003, 0.03, 0.2)
"""From none to a noisy sensor, about a decade apart."""
PAPER_MOST_ORDER = 40
"""The paper's filters of higher order only realize the noise of their Hankel matrix."""
PAPER_MOST_PAST = 32
"""Each of the paper's trials synthesizes every order, which is slow for longer models."""

# Delay, bandwidth and order

SMALL_ERROR = 0.04
"""Exact inversion at the least delay is kept when it is this good, as it follows any waveform."""
NEAR_BEST = 1.04
"""Errors this close differ by the luck of the folds, so the quicker filter is taken."""
EXTRA_DELAYS = (0, 1, 2, 3, 5, 8, 12, 16, 24, 32, 48, 64)
"""Beyond the relative degree. The gain from waiting falls off geometrically."""
DELAY_STATES = 200
"""Delay times faults. Each is a state, and more would not fit a small processor."""
ROWS_PER_DELAY = 30
"""A longer delay would use up the validation parts of a short log."""
DELAY_SLACK = 0.01
"""An error that no longer delay, with its states, is worth removing."""
FINE_CYCLES = (
    0.5,
    0.35,
    0.25,
    0.18,
    0.12,
    0.08,
    0.055,
    0.038,
    0.026,
    0.018,
    0.012,
    0.008,
    0.005,
    0.003,
    0.001,
)
"""Bandwidths to try, as shares of the sample rate. A step of 1.5 changes the error by a few percent."""
ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 18, 20, 24, 28, 32, 40, 48, 56, 64, 80, 96, 128, 160, 192, 256)
"""Orders to try. Beyond the first few, a step adds at most a third to the cost of the C."""
NEAR_BEST_ORDER = 1.03
"""More states are not worth a smaller gain than this."""

# The expected error

STRETCHES = 100
"""The roughest hundredth of the log sets the promise, since the next log may be all like it."""
LEAST_STRETCH = 250
"""The RMS of a shorter stretch is mostly chance."""
CHANCE_ALLOWED = 1.5
"""Steady noise is this much rougher in its worst stretch than on average."""
LEAST_BLOCK = 2000
"""Rows of a block of the whole log whose RMS is steady enough to raise the promise."""

# Thresholds

DEFAULT_RATE = 1e-5
"""False alarms per fault and sample: about as rare as a long log can show."""
RELEASE = 0.5
"""The release level over the threshold. Noise that reached the one seldom spans the gap to the other."""
LEAST_THRESHOLD = 1e-4
"""A noise-free log must not give an alarm that rounding sets off."""
TAIL_SHARE = 0.02
"""The highest samples, to which an exponential tail is fitted."""
TAIL_EVENTS = 50
"""The fewest samples that fix that tail's slope, to about 15 %."""
START_RANGE = 4.0
"""Settling covers a start this many times as far from the operating point as the log ever went."""

# The guard

REACH_SPREADS = 3000.0
"""A tumbling vehicle takes a gyro some hundred spreads from its calm log. Further out lies garbage."""
REACH_PEAKS = 10.0
"""A channel with rare peaks has a small spread, and must be allowed well beyond those peaks too."""
SPIKE_SPREADS, SPIKE_PEAKS = 16.0, 3.0
"""A lone sample beyond both is a spike. A real fault that large loses only its first sample to this."""
LONGEST_GAP = 10
"""Beats of missing samples that are ridden through: about the time in which the plant forgets."""

# Schedules

SMOOTHINGS = (1.0, 0.5, 0.25, 0.12, 0.06, 0.03, 0.015)
"""Gains to try for the scheduling channel's level. Halving one changes its error by a few percent."""
RARE_SHARE = 0.02
"""Of the log. A level beyond which less lies gives a fit nothing to stand on."""
LEAST_TRAVEL = 0.01
"""Of the channel's size. Gains follow a low power of it, so less travel changes them by a few percent."""
LEAST_USUAL_RANGE = 0.05
"""Of the channel's whole range. With less, it rests but for a glitch or a moment."""
LEAST_PERSISTENCE = 0.5
"""Share of a channel's variance that must last, or its level is mostly noise."""
SLOW_LAG = 10
"""Steps for which a level must last to be suggested. A faster one is a state, not an operating point."""
SLOW_SHARE = 0.01
"""Of the log: the time for which an operating point is held, where manoeuvres come and go."""
SOME_DEPENDENCE = 0.05
"""Share of an output's unexplained variance, on unseen data, that chance does not remove."""
CLEAR_SLOPE = 0.1
"""Change of the inputs' gain per spread of a channel. Over its range, that alone spoils a good verdict."""
CLEAR_DEPENDENCE = 0.2
"""Share of an output's unexplained variance that makes a schedule worth trying though the gains hold."""
SUGGESTION_PAST = 3
"""Lags enough to show a changing gain or pole, and cheap to fit once for each channel."""
SUGGESTION_ROWS = 8000
"""Rows that fix that share to a few percent."""
SUGGESTION_REGRESSORS = 100
"""A wider log would spend longer on the suggestion than on its design."""
SUGGESTION_BLOCKS = 20
"""Alternate blocks fit and validate, so that both see the whole range of a slow channel."""
ROWS_PER_REGRESSOR = 6
"""With fewer, a fit's own error is over a sixth of the noise, and hides what it could show."""

# Causes and notes

CLEARLY_LESS = 0.6
"""A remedy is named only if trials show that it cuts the error to this share."""
FEW_MOVES = 25
"""Independent values of an input under which its gains are known to no better than a fifth."""
SHORTFALL = 10.0
"""Times the variance that a white input would leave, from which excitation is blamed."""
EMPTY_BAND = 1e-4
"""Power at high frequencies over that at low ones, which only a low-pass filter gives."""
NEAR_ZERO = 30.0
"""Noise of the inverse at rest over that at other frequencies, which marks a zero near 1."""
MOST_CAUSES = 3
"""More would bury the remedy."""
SLOW_SETTLING = 1000
"""Samples of blindness after a start that a user would not expect."""

# Designs from a model

MODEL_RANGE = 4.0
"""Spreads either side of the operating point, where a log would have given the range."""

# The detector of --detect. Scores are log-likelihoods; docs/detection.md derives them.

DETECTOR_RIDGE = 1e-3
"""Variance added to each regressor of unit spread. With less, a flight log's fit learns the controller."""
DETECTOR_PAST = 6
"""The usual model order. Injection cannot see what a lower one misses, and decimation reaches further."""
DETECTOR_PASTS = (1, 2, 4, 6, 12)
"""The orders tried when that one fails, or when the log is too short for it."""
DETECTOR_MOST_PAST = 32
"""The largest that may be asked for. Signatures cost time and tables for each lag."""
DETECTOR_STEPS_PER_REGRESSOR = 8
"""Then a fold's model adds about a fifth to the residual's variance."""
DETECTOR_DECIMATIONS = (1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 500, 1000)
"""The decimations tried, about a factor of 2 apart."""
DETECTOR_LEAST_STEPS = 200
"""The fewest filter steps from which a model, a threshold and a verdict can all be had."""
DETECTOR_AMPLE_STEPS = 2000
"""Decimation is not chosen to leave fewer steps, because rare scores would then go unseen."""
DETECTOR_VALUES = 1 << 24
"""Values of a log that are held in memory. A longer log is represented by excerpts."""
DETECTOR_EXCERPTS = 16
"""Stretches of such an excerpt: few enough that each holds slow drifts."""
CHOICE_STEPS = 16_000
"""Steps on which settings are compared, which bounds the time of a search."""
CHOICE_GAIN = 0.9
"""A costlier setting must cut the time to alarm to this share."""
CHOICE_PATIENCE = 2
"""Finer rates that must fail to gain before the search ends, since one may fail by chance."""
FAILURE_DEADLINES = 2.0
"""A missed or misplaced fault counts as found after this many deadlines."""
THRESHOLD_STEPS = 200_000
"""Fault-free steps that are scored at most: half an hour at 100 Hz."""
FITTED_LATE = 0.25
TRIED_LATE = 0.4
"""Shares of a stream's samples that come a sample late: in the fit and the trials. PX4 gave 0.2 to 0.5."""
LONGEST_LATENESS = 0.02
"""Seconds. Firmware is late by a sample of its own loop, which runs at 50 Hz or more however slow the log."""
CALIBRATED_SHARE = 1 / 3
"""Trials calibrate for at most this share of the longest run, so that some of it is left to try."""
SIZE_RANGE = 1e6
"""A stated size this far from its channel's spread is a slip, and its square would leave float32's range."""
MOTOR_LOSS = 0.5
"""The loss watched for in an autopilot's log: about what a multirotor can still make up for."""
DETECTOR_FOLDS = 5
"""Parts of a single log, each of which is predicted by a model of the others."""
DETECTOR_DEALS = (1, 4, 16, 64)
"""Stretches in each fold. More are dealt only while one fold would hold an input's whole excitation."""
FOLD_EXCITATION = 0.8
"""The share of an input's variance above which a fold may not be held out."""
VERDICT_BLOCKS = 12
VERDICT_EVERY = 4
"""Of that many stretches, every fourth makes no choice and gives the verdict."""
DEADLINE_SHARE = 0.04
"""A fault must be found in this share of the log, or the log holds too few separate trials."""
DEADLINE_STEPS = (20, 1000)
"""Bounds on that: enough for any evidence to count, and few enough for quick trials."""
EVIDENCE_DEADLINES = 1.0
"""Evidence fades over this many deadlines. What takes longer to add up is drift."""
MOTOR_DEADLINE = 2.0
"""Seconds. A multirotor that has lost a motor is on the ground soon after."""
CHOICE_TRIALS = 12
VERDICT_TRIALS = 40
"""Injections of each fault: enough to rank settings, and to tell 95 % from 80 %."""
CURVE_TRIALS = 10
SUPPORT_TRIALS = 20
"""Injections at each other size: of the detector as it is, and of one designed for that size."""
LARGEST_INJECTED_LOSS = 0.9
"""A loss is injected by dividing the command by what is left, which must be something."""
SIZE_FACTORS = (0.6, 0.8, 1.0, 1.5, 2.0, 4.0)
"""Times the stated size, at which the time to alarm is measured. Less than half never alarms."""
SIZE_OCTAVES = 4
"""Halvings or doublings of the stated size that are tried, to find the smallest that the log supports."""
GOOD_FOUND = 0.95
FAIR_FOUND = 0.8
"""Shares of the injected faults that must be found and rightly blamed."""
LEAST_SCORE = 25.0
"""No threshold is lower. White noise passes it about once in e^25 steps, so only drift and outliers do."""
SCORE_MARGIN = 1.5
"""A threshold is this many times the highest fault-free score, for days that are rougher than the log's."""
POOLED_PEAKS = 3.0
"""Faults whose highest scores are within this factor differ by chance, and share the higher threshold."""
PEAK_BLOCKS = 16
"""Stretches whose highest scores fix the tail from which the rate of false alarms is extrapolated."""
ONSET_ENERGY = 0.1
"""A fault shows once its signature has this share of its largest energy."""
NOISE_SECONDS = 1.0
"""The noise level, slow drifts and the scheduling level are averaged over about a gust's length."""
NOISE_STEPS = 10
"""Or over this many steps if that is longer, which fixes a variance to within about a half."""
MOST_NOISE_SLOPE = 0.8
"""Evidence at one end of the envelope counts at most nine times that at the other."""
OUTLIER_ENERGY = 7.0
"""Times the usual energy. Gaussian noise on three outputs passes it once in 10,000 steps."""
CALM_NOISE = 0.5
"""Of the usual variance. A lull makes the detector keener only so far, since a gust may end it."""
LEAST_NOISE = 0.25
"""A calm calibration does not promise a calm flight, so it counts for at most half the log's noise."""
LEAST_BLAME_STEPS = 3
"""One wild value and its echo cannot change the blame."""
RIVAL_SHARE = 0.5
"""Look-alike faults delay a blame by at most a factor of 2."""
GROSS_SIZE = 2.0
"""Times the stated size. A day's trim may look like a fault of the stated size until it is learned."""
RELEASE_SIZE = 0.8
"""Hysteresis: a blame starts above half the stated size, and ends below half of this share of it."""
ENDING_SHARE = 0.5
"""Of the threshold. A blame that ends too soon returns, which costs less than a false alarm."""
SIZE_MEMORY = 10.0
"""Thresholds of evidence behind a size, which fix it to about 6 %."""
CHALLENGER_MISFIT = 0.1
"""A large fault's size is known to a few tens of per cent, so its end is explained no better."""
UNPINNED_SHARE = 0.05
"""The share of a fault's direction that the log never moves in, from which its effect is assumed."""
SLAVED_SHARE = 0.99
"""The squared correlation from which an input is a multiple of another."""
FAIR_SIGNATURE = 0.15
POOR_SIGNATURE = 0.25
"""Standard errors of a signature. A fault alarms from half the stated size, so two of these spend it all."""
READ_BACK_NOISE = 0.1
"""Of an input's spread. Smaller moves may be the logger's noise, which the plant never saw."""
