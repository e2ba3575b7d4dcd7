"""Every tuning constant of ``--detect``, with its reason. Scores are log-likelihoods."""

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
