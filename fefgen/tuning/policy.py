"""Every tuning constant, with its reason.

Errors and levels are shares of a channel's spread. Times are in beats, the plant's own unit of time.
Counts of rows bound the work, or say how much evidence a statistic needs.
"""

# The beat

BEATS_PER_TIME = 8
"""At least, in the time that the quickest output takes to move. Sample rates are usually set for 4 to 10."""
LEAST_BEATS = 1000
"""A log must hold the probe once, or it cannot show an error at that pace."""
LEAST_CORRELATION = 0.05
"""From one sample to the next. An output with less is white noise, and has no time of its own."""
RESPONSE_PAST = 4
"""Lags enough for the rise of a step response, which is all that the beat needs."""
RESPONSE_TIMES = 1.5
"""Outputs that move this much more slowly than they can are following slow inputs."""
BEAT_LAGS, BEAT_COARSER = 128, 8
"""Lags searched for the plant's time at each rate, and the step to the next, which still resolves a beat."""
DECIMATION_RATIO = 3
"""Between the decimations tried. The error changes slowly with the rate."""

# The probe: the fault that trials inject

PROBE_LEVELS = ((0, 0), (100, 0), (100, 1), (700, 1), (700, 0.5), (900, 0.5), (999, 0))
"""Beats and levels: two steps and a ramp, as a part breaks, is eased and recovers.

The steps take one sample at any rate. A ramp of a beat would hide the frequencies that it cancels.
"""
PROBE_SINES = ((0.5, 100, 200, 600), (0.25, 50, 750, 850))
"""Size, period, start and stop of sines on top, since a loss of effectiveness swings with the command."""
SWING_SIZE, SWING_PERIOD = 0.5, 20
"""A fault that swings about as fast as the plant can. It bounds the promise, but makes no choice."""
SWING_ALLOWANCE = 2.6
"""Times the promise that such a fault may err by: under the 3 at which a promise counts as broken."""

# Verdicts

GOOD = 0.15
"""An error under which the size of a fault as large as the spread reads to about one digit."""
FAIR = 0.5
"""An error under which such a fault still stands two standard deviations clear of zero."""
STEP_MARGIN = 1.5
"""Noise levels by which a step must pass the threshold, so that most of its samples do."""
HOLD_BEATS = 2000
"""How long a step is followed to see whether the estimate holds it."""
LEAST_HELD = 0.1
"""Of a step. An estimate that keeps less has no smallest step worth stating."""
MOST_BLIND = 0.5
"""Of the log's usual unbroken stretch. A filter that settles for longer is fair at best."""

# Folds

PARTS = 5
"""Four parts take turns in choosing, and one is held out: the usual fifth."""
MAX_ROWS = 50_000
"""Trials on more rows choose no better, and would make the time grow with the log."""
PIECE_ROWS = 5000
"""A long log is sampled in pieces this long, which hold slow dynamics and still spread over the log."""
MOST_STRETCH = 4
"""A fast log needs more rows for the same time. Beyond this factor, decimation is the remedy."""
ROUNDS = (1, 4, 16)
"""Turns that each part may take along the log. More are tried only while a fit would lack excitation."""
LEAST_SHARE = 0.25
"""Of any input's movement, that a fit to three parts must hold. With less, its variance is over 4 times."""
LEAST_BLOCK_ROWS = 25
"""Shorter turns lie so near the rows that were fitted that they validate nothing."""
LEAST_USABLE = 0.7
"""Share of the rows that a longer model must leave to fit, after the history of each segment."""
AMPLE_ROWS = 40_000
"""From this many rows on, a single validation part scores as steadily as four."""
SAMPLE_BEATS = 1500
"""The time from each part that weighs the states in a reduction: several beats for each state."""
LEAST_ROWS = 100
"""Fewer rows leave each part under 20, from which no error can be measured."""
WARM_UP = 100
"""Beats after a start that no score counts, in which a plant forgets its own start."""
STARTS = 16
"""Starts on the moving plant over which the start-up transient is averaged."""
RUN_BEATS = 2000
"""The run over which what is left of that transient is spread."""
LEAST_COPY = 50
"""Moving samples in a row that repeat earlier ones exactly. Measured noise never does that by chance."""

# Real faults in a loop

DRIFT_BEATS = 1000
"""The time for which a fault drives a plant that never comes to rest, such as an integrator."""
EXCITATION_PAST = 8
"""Lags enough to show an input that is a few sines, or that only follows the outputs."""
EXCITATION_ANGLES = 28
"""Frequencies at which excitation is judged: about three to an octave, as fine as a short law resolves."""
CHANCE_VARIANCES = 9.0
"""A bias counts beyond three standard errors of the reference model."""
SIGNIFICANCE = 2.0
"""Standard errors by which a fault's fitted gain may be too large, since the estimate is divided by it."""
LONG_FIT_SHARE = 0.25
"""Of the long reference fit's variance. Its many parameters overstate the risk of the chosen model."""

# Excitation

LEAST_LEVELS = 8
"""A channel with fewer values is a switch or a test signal, and its steps are not rounding."""
MOST_READ_BACK = 0.05
"""Noise up to this size on a logged input may never have reached the plant. More would be noticed."""
SPECTRUM_ERRORS = 3.0
"""Standard errors of a fitted spectrum, by which its lowest point may lie under the true noise floor."""
SUSPECT_SHARE = 0.5
"""Where logging noise may be this much of the excitation, the fit is taken to know nothing."""
SELF_DRIVEN = 0.1
"""Of an input's surprises. Outputs that only reveal its logging noise leave more, and a controller less."""
STEP_BEATS = 10
"""Later runs are expected to move the inputs in steps this long, about the plant's own time."""
UNTESTED_POWER = 0.01
"""Share of such steps' power at untested frequencies, from which an input counts as narrow."""
TONE_BINS = 32
"""Frequencies that hold four sines with their leakage. An input with no more is a few tones."""
BAND_TAIL = 0.01
"""Share of an input's power beyond each end of the band that is said to be excited."""

# Feedthrough

COUPLING_PAST = 12
"""Lags enough for the laws of a plant and its controller to show which is the simpler."""
COUPLING_CHANCE = 1e-4
"""How often chance may pass for a correlation within one sample."""
DECISIVE = 6
"""Parameters saved. Among random plants, the wrong reading never won by as many."""
OVERWHELMING = 12
"""Parameters saved, from which even a log that reads as a controller alone is taken as the plant's."""
JUMPY = 4.5
"""A kurtosis that steps give to an input's surprises. Noise that goes round a loop has 3."""
HELD_SHARE = 0.3
"""Share of samples by which inputs rest more often than outputs, which marks a held test signal."""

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
ANY_GAIN = 0.999
"""A smaller gain is rounding, and must not keep a search going."""
CLEARLY_BETTER = 1.1
"""The factor by which an unlikelier reading, or a costlier rate, must win."""
LEAST_TRIED = 16
"""The order up to which models are always tried, since those short of a dead time all fail alike."""
NOISE_FLOORS = (0.0, 0.003, 0.03, 0.2)
"""From none to a noisy sensor, about a decade apart."""
FLOOR_RUNGS = 3
"""Rungs of `PASTS` by which a noise floor is also tried longer, since it needs samples to average over."""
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
"""Beats, and steps, beyond the relative degree. The gain from waiting falls off geometrically."""
DELAY_STATES = 200
"""Delay times faults. Each is a state, and more would not fit a small processor."""
ROWS_PER_DELAY = 30
"""A longer delay would use up the validation parts of a short log."""
DELAY_SLACK = 0.01
"""An error that no longer delay, with its states, is worth removing."""
FASTEST_ANGLE, SLOWEST_ANGLE = 3.0, 0.008
"""Radians per step just under Nyquist's, and per beat where only the probe's mean is still followed."""
COARSE_RATIO = 2.1
"""Between the bandwidths at which models are compared. It changes their ranking little."""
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
"""Bandwidths to try, in cycles per beat. A step of 1.5 changes the error by a few percent."""
DISTINCT_CYCLES = 1.2
"""Bandwidths nearer than this factor are the same trial."""
STATES_PER_CYCLE = 4
"""To delay a band by one of its cycles: twice Nyquist's two, for a filter that is not ideal."""
HOPELESS = 2.0
"""Times the least error so far. A lower bandwidth than one this bad only follows the fault worse."""
ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 18, 20, 24, 28, 32, 40, 48, 56, 64, 80, 96, 128, 160, 192, 256)
"""Orders to try. Beyond the first few, a step adds at most a third to the cost of the C."""
NEAR_BEST_ORDER = 1.03
"""More states are not worth a smaller gain than this."""
SPENT_STATES = 0.05
"""Of the least error. States that add less than this in squares change no ranking, and are not tried."""
AMPLE_ORDER = 64
"""States with which a filter stands for its unreduced self, while other options are compared."""
SETTLING_TIMES = 5.0
"""Time constants that a filter needs at least, to bring a start's error down to its noise."""
SETTLING_WORTH = 1.3
"""The factor of error that is paid for an order that settles in time."""

# The expected error

STRETCHES = 100
"""The roughest hundredth of the log sets the promise, since the next log may be all like it."""
LEAST_STRETCH = 250
"""The RMS of a shorter stretch is mostly chance."""
CHANCE_ALLOWED = 1.5
"""Steady noise is this much rougher in its worst stretch than on average."""
CONFIDENCE = 0.9
"""Of the bound on a noise with few independent values. The other parts of the promise cover the rest."""
LEAST_BLOCK = 2000
"""Beats of a block of the whole log whose RMS is steady enough to raise the promise."""
BLOCK_ROWS = 1 << 14
"""Longer blocks would average a rough stretch away."""

# Thresholds

DEFAULT_RATE = 1e-5
"""False alarms per fault and sample: about as rare as a long log can show."""
HIGHEST_RATE = 0.1
"""More often than this, an alarm is no longer an event."""
RELEASE = 0.5
"""The release level over the threshold. Noise that reached the one seldom spans the gap to the other."""
LEAST_THRESHOLD = 1e-4
"""A noise-free log must not give an alarm that rounding sets off."""
TAIL_SHARE = 0.02
"""The highest samples, to which an exponential tail is fitted."""
TAIL_EVENTS = 50
"""The fewest samples that fix that tail's slope, to about 15 %."""
MOST_TAIL_EVENTS = 500
"""These fix it to 5 %, so a longer log is better used to start the tail further out."""
TAIL_PARTS = 10
"""More than the highest tenth of a short log is not its tail."""
STEP_CREST = 1.5
"""The error from a step on an input fills half the time to the next, so it peaks this far over its RMS."""
START_RANGE = 4.0
"""Settling covers a start this many times as far from the operating point as the log ever went."""
RAISE_AFTER, CLEAR_AFTER = 3, 10
"""Beats. A lone spike and its echo raise no alarm, and a fault that crosses zero does not clear one."""
ROUNDING_MARGIN = 6.0
"""Times the float32 error, which no threshold may come nearer to."""
LOG_MARGIN = 1.05
"""Over the level at which the log itself would alarm, so that rounding in the C cannot pass it."""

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
DEGREES = (1, 2)
"""Of the model's coefficients in the level. Dynamic pressure is a square; higher powers only overfit."""
NEAR_BEST_DEGREE = 1.03
"""A square doubles the risk at the ends of the range, so it must predict this much better."""
KNOTS = (3, 5, 9)
"""Filters in a bank. Each count halves the spacing, which quarters the error of blending."""
ENVELOPE_BINS = 16
"""In which the report shows coverage and error: two between each pair of the most knots."""
BANK_STATES = 400
"""Of a bank before its filters share states, whose balancing takes time in the cube of this."""
KNOT_PRIOR_ROWS = 200
"""Rows near a knot from which its own noise counts as much as that of the whole range."""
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
SOME_DEPENDENCE = 0.03
"""Share of an output's unexplained variance, on unseen data, that chance does not remove."""
CLEAR_SLOPE = 0.1
"""Change of the inputs' gain per spread of a channel. Over its range, that alone spoils a good verdict."""
CLEAR_DEPENDENCE = 0.2
"""Share of an output's unexplained variance that makes a schedule worth trying though the gains hold."""
HELD_PERSISTENCE = 0.75
"""Of such a channel's variance, over `SLOW_SHARE`. Any manoeuvre explains some of a vehicle's misfit."""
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
BAND_EDGES = (0.03, 0.1, 0.3)
"""Cycles per sample: the low band lies between the first two, clear of drift, and the high one above."""
SPECTRUM_FRAME = 64
"""Samples that resolve those bands, and leave even a short log several frames."""
NEAR_ZERO = 30.0
"""Noise of the inverse at rest over that at other frequencies, which marks a zero near 1."""
MOVING_ANGLES = (0.05, 1.0, 20)
"""The first, last and count of those other angles, which span the probe's sines and steps."""
SLOW_NOISE = 5.0
"""Times a fair error's variance. With less noise at rest, a short average of the estimate is still fair."""
MOST_CAUSES = 3
"""More would bury the remedy."""
SLOW_SETTLING = 1000
"""Beats of blindness after a start that a user would not expect."""
BURSTS = 2.0
"""The roughest stretch over the average, which steady noise does not reach."""
PEAKS = 10.0
"""A threshold over the noise, twice what Gaussian noise needs."""
LARGEST_FAULT = 30.0
"""Spreads. No linear model holds beyond, so a size for the neighbours' alarms would mean nothing."""
NEIGHBOUR_MARGIN = 2.0
"""Noise levels and standard errors that are taken to help a leak over a neighbour's threshold."""

# Designs from a model

MODEL_RANGE = 4.0
"""Spreads either side of the operating point, where a log would have given the range."""
MODEL_REDUCTION = 0.1
"""Of the estimate's noise. A reduction error this large adds half a percent in squares."""

# The detector of --detect. Scores are log-likelihoods; docs/detection.md derives them.

DETECTOR_RIDGE = 1e-3
"""Variance added to each regressor of unit spread. With less, a flight log's fit learns the controller."""
DETECTOR_PAST = 4
"""The usual model order. Injection cannot see what a lower one misses, and a higher one costs much to run."""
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
SPARE_SHARE, SPARE_QUANTILE = 0.5, 0.25
"""Of the lower quartile of the scores that blame the stated fault. Such a threshold costs little time."""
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
