"""The tuning constants of ``--detect`` and their reasons. Those of its rules are in ``designs/rules.py``."""

DETECTOR_RIDGE = 1e-3
"""Variance added to each regressor of unit spread. With less, a flight log's fit learns the controller."""
DETECTOR_PAST = 4
"""The usual model order. Injection cannot see what a lower one misses, and a higher one costs much to run."""
DETECTOR_PASTS = (1, 2, 4, 6, 12)
"""The orders tried when that one fails, or when the log is too short for it."""
DETECTOR_MOST_PAST = 32
"""The largest that may be asked for. Signatures cost time and tables for each lag."""
MODEL_PASTS = (*DETECTOR_PASTS, DETECTOR_MOST_PAST)
"""Those with a given model. Only the noise is learned then, so a long past costs no accuracy."""
ALIKE_DEGREES = 20.0
"""Two faults whose lasting signatures lie closer are named as the cause of a weak verdict."""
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
CHOICE_GAIN = 0.85
"""A costlier setting must cut the time to alarm to this share."""
FINEST_GUIDED_STEP = 0.007
"""Seconds, with a geometry. The usual order must span a motor's lag, which injection does not show."""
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
LARGE_LOSSES = (0.5, 0.7, 1.0)
"""Those tried from a half on. A detector for twice a half would hardly name a loss of half."""
GOOD_FOUND = 0.95
FAIR_FOUND = 0.8
"""Shares of the injected faults that must be found and rightly blamed."""
CHANCE_FOUND = 0.12
"""By which those shares may differ between two designs by chance: about two standard errors."""
EVIDENCE_MARGIN = 1.25
"""A threshold is this many times the highest fault-free evidence, for days rougher than the log's."""
NEAR_FIT = 1.25
"""That evidence counts where the fit and the lead come within this factor of a blame's."""
MOST_RAISE = 1.6
"""It is raised by up to this factor more where that makes false alarms as rare as a good verdict asks."""
ODD_MARGIN, ROUGH_MARGIN = 0.8, 2.0
"""The flag's levels, in the log's highest. A change must stay odd for a while, which that peak did not."""
LOUD_CHI_SQUARE = 12.0
"""A mean with less holds under half that evidence, and so sets no threshold."""
PEAK_BLOCKS = 16
"""Stretches whose highest scores fix the tail from which the rate of false alarms is extrapolated."""
REACH_GAIN = 3.0
"""By which extending a schedule must cut a variance. A motor gains 3 to 50, and an aeroplane under 2."""
UNPINNED_SHARE = 0.05
"""The share of a fault's direction that the log never moves in, from which its effect is assumed."""
SLAVED_SHARE = 0.99
"""The squared correlation from which an input is a multiple of another."""
FAIR_SIGNATURE = 0.15
POOR_SIGNATURE = 0.25
"""Standard errors of a signature. A fault alarms from half the stated size, so two of these spend it all."""
CLEAR_ONSET = 10.0
"""Deviations of the residual. A fault that begins with so many is named before a controller can hide it."""
VISITED_SPREADS = 5.0
"""A long log takes a channel about so far from its mean."""
REFERENCES = 10
"""Plausible models of the whole loop. If two hide the fault, so many still allow a fair verdict."""
LOOP_WIDENING = 1.5
"""On their standard errors, which leave out the bias of a fit under feedback."""
REFERENCE_STEPS = 4
"""Steps that the model of the loop takes, at least, in one of a detector that averages so many samples."""
READ_BACK_NOISE = 0.1
"""Of an input's spread. Smaller moves may be the logger's noise, which the plant never saw."""

# Trials

LANES = 64
LANE_STEPS = (100, 1000)
"""A fault-free run is cut into about so many lanes of so many steps. Each also needs a lead-in."""
LEAD_WINDOWS = 3
"""That lead-in, in longest windows."""
GOOD_STEPS = 1000
GOOD_DEADLINES = 20
"""The shortest log, in steps and in deadlines, whose highest score says something of other runs."""
LEAST_DEADLINES = VERDICT_EVERY
"""The shortest log for any verdict. With less, its held-out part does not hold one whole trial."""
GOOD_EXPECTED, GOOD_AN_HOUR = 0.01, 1.0
"""A good part's false alarms, by the trend of its scores: in a run as long as the log, and in an hour."""
LATE_FACTOR = 2.0
"""A verdict's share is named within three times the stated time. Trials keep to less, to allow for chance."""
SURPRISE_TRIALS = 6
SURPRISE_PATIENCES = 4
"""Injections of each fault that was not stated, and their length: enough for a lasting blame to show."""
SURPRISE_SPREADS, SURPRISE_RUNAWAY, SURPRISE_NOISE = 3.0, 1.5, 10.0
"""Their sizes, which no user would call healthy: in spreads, in stated sizes, and in the usual noise."""
HELD_LOAD = 0.2
"""Of a load. Inputs that leave more of it cannot stand in for it."""

# A geometry. A weight is that of the prior against a log of unit spreads, where the reliance is 1.

GUIDED_LEAST_STEPS = 60
GUIDED_STEPS_PER_REGRESSOR = 3
"""With a geometry, little more than the noise is left to learn."""
SLOW_STEP, SLOW_PAST = 0.035, 2
"""Seconds. From about a motor's lag on, two such steps hold all that a geometry's model remembers."""
GEOMETRY_LEAST_STEPS = 150
"""Averaging leaves at least these, which fix a correlation to about 0.08."""
GEOMETRY_LAGS = 3
GEOMETRY_DRIFT_STEPS = 10
"""An axis is sought within so many steps of the command, and what is slower than so many is trim."""
RATE_PREFERENCE = 0.35
"""Of a correlation. Actuators push, so most effects are on a rate."""
YAW_SHARE = 0.25
"""Of the gain in roll or pitch. A propeller's drag turns a vehicle far less than its thrust on an arm."""
CARRIED_SPREADS = 3.0
"""A gain from the means that would move the output this much further than it moves is an offset's."""
CONTRADICTION_CORRELATION, CONTRADICTION_ERRORS = 0.4, 2.0
CONTRADICTION_SHARE = 0.55
"""Another geometry must show by that much and beyond chance. One motor's turn of six leaves half."""
PRIOR_VALUES = 10.0
MOST_RELIANCE = 5.0
"""A geometry weighs at least as so many clean values, and at most this many times as much as the log."""
GEOMETRY_WEIGHT = 3.0
GAIN_WEIGHT = 3.0
PERSISTENCE_WEIGHT = 1.0
COUPLING_WEIGHT = 0.3
UNSTATED_WEIGHT = 1.0
"""Of the shares, the gain, an output's keeping its value, no coupling, and no effect that was not stated."""
GEOMETRY_TRUSTS = (1.0, 0.1, 0.01)
TRUST_SPAN = (0.1, 2)
TRUST_GAIN, TRUST_ERROR = 1.1, 1.3
"""Factors on those weights that a long log tries. They are compared on means over a motor's lag or two.
A lower one must raise a fault's energy over the noise by the gain, and the noise by at most the error."""
GEOMETRY_ERROR = 0.15
"""Of a signature that rests on a geometry. Arms, propellers and the axes' gains are known to about that."""
CALM_FLOOR = 0.25
"""Of the stated fault's signature: what a brisker flight adds to the residual of a calm one."""
STILL_SHARE = 0.04
"""Of the largest spread of the inputs. A combination that moves less is moved by rounding and saturation."""
SHOWN_GAIN = 1.25
"""Such a combination does act if an output is predicted this much worse without it."""
ALIKE_SPREADS = 3.0
"""Inputs whose spreads lie within this factor are taken to share a unit."""

# The residual's noise. A span is seconds that suit a vehicle, and the fewest steps.

SPANS_IN_A_LOG = 20
"""A log of a quick plant may be shorter than a vehicle's spans, and must hold so many."""
WINDOWS_IN_A_LOG = 16
"""With fewer of the longest window in the log, its variance would be half guessed."""
DRIFT_SPAN = (1.0, 20)
"""What is slower is left to the baseline, and kept out of the fit of a plant that carries loads."""
CLIPPINGS = 4
OUTLIER_DEVIATIONS, MEAN_DEVIATIONS, JITTER_DEVIATIONS = 6.0, 4.0, 2.5
"""No step, mean or change counts for more in a variance, so that one upset deafens nothing."""
LEAST_WHITENESS = 0.5
"""A mean's variance is at least this share of that of white noise."""
LEAST_NOISE = 2.0**-14
"""Of a stated fault's signature. It keeps that of a noise-free log within the range of the arithmetic."""
LONE_GAP_GROWTH = 1.4
"""Of the residual's variance and of its peak, after one missing sample. A rougher day does as much."""
LEAST_INPUT_GAIN = 0.01
"""Of the largest. A weaker combination of inputs holds no load."""
RESTING_SHARE, FROZEN_MARGIN = 0.3, 4
FROZEN_SPAN = (0.08, 3)
"""A sensor that seldom repeats itself is frozen once it rests four times as long as it ever did."""

# Oscillations

BAND_SPACING = 1.5
"""In half-widths. A sine between two bands then keeps 80 % of its amplitude."""
MOST_BANDS = 24
"""Each costs about 250 instructions. A wider range gets wider bands."""
TONE_CYCLES = 0.2
"""Of an oscillation in one step. Averaging then keeps 93 % of it."""

# A multirotor's log

AMPLE_FLIGHT = 120.0
"""Seconds, in which a pilot can fly each manoeuvre many times."""
BRISK_TURN, BRISK_CLIMB = 0.3, 0.1
"""Spreads of a gyro in rad/s, and of the lift in its own size, that a pilot would call brisk."""
USUAL_EXPO = 0.65
EXPOS = (0.0, 0.3, USUAL_EXPO, 1.0)
"""Thrust curves to try. ArduPilot's default suits most propellers, and a step changes a loss by a tenth."""
CURVE_SECONDS = 0.04
CURVE_GAIN = 0.05
"""Curves are compared on means over about a motor's lag, and must cut a variance by this share."""
SUSPECT_SHARE = 0.3
"""Of the stated loss. A motor whose share of the effort rises by more for good may have failed."""
KEENER_SHARE = 0.5
"""Of the stated size. A detector for that alarms from a quarter of it, and so on any such rise."""
SUSPECT_OVERLAP = 0.15
"""Of the time before that rise, and after it, in which manoeuvres may reverse it."""
FAILURE_SECONDS = 1.5
"""A failure lasts at least so long, and may have begun so long before it shows."""
BRIEFEST_FAILURE = 1 / 3
"""Of that time, where the run ends with it, as in a crash from a low hover."""
MOST_FAILURES = 5
"""That the summary lists. A replay lists all."""
