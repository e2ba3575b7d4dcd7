"""The detector's back stage: weigh the evidence, blame one fault, and track its size.

Sizes are in units of the stated size. A hypothesis says that one fault, of one sign, began some steps
ago. From its weighted sums of ``match`` and ``strength``, its size is their ratio and its score is the
log-likelihood of that size against no fault. The C is in ``parts/detector_v2/blame.c.j2``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from fefgen.base.arrays import Array
from fefgen.designs.design import FaultMode
from fefgen.designs.detector import Detector
from fefgen.kernel.detector.arithmetic import Real, coarse
from fefgen.kernel.detector_v2.arithmetic import reciprocal

NOBODY = -1

Rows = Sequence[Sequence[Real]]


@dataclass(slots=True)
class Hypothesis:
    fault: int
    sign: int
    onset: int
    largest: Real
    threshold: Real
    match: Real = 0
    strength: Real = 0
    standing: Real = 0
    """What the blamed fault has scored on the same steps."""
    size: Real = 0
    score: Real = 0
    steps: int = 0
    """Steps of evidence, counted up to the least that a blame needs. 0 means that it is not held."""
    age: int = 0
    """The age of the signature for the next step."""

    def clear(self) -> None:
        self.match = self.strength = self.standing = self.size = self.score = self.steps = self.age = 0


class Blame:
    """The state of the decision. ``real`` is ``float`` or ``numpy.float32``."""

    def __init__(
        self,
        detector: Detector,
        modes: Sequence[FaultMode],
        largest: Array,
        past: int,
        outputs: int,
        real: type,
    ) -> None:
        rules = detector.rules
        self.real, self.past, self.least_steps = real, past, rules.least_steps
        self.per_output, self.outlier = real(1 / outputs), real(rules.outlier)
        self.per_outlier = real(1 / (outputs * rules.outlier))
        self.noise_smoothing, self.rival_share = real(rules.noise_smoothing), real(rules.rival_share)
        self.release, self.memory, self.misfit_share = (
            real(rules.release),
            real(rules.memory),
            real(rules.misfit),
        )
        self.gross, self.ending_share = real(rules.gross), real(rules.ending_share)
        self.keep, self.calm = real(rules.keep), real(rules.calm)
        self.tenure = real(1 / rules.rival_share)
        self.hypotheses = [
            Hypothesis(fault, sign, watch.onset, real(largest[fault]), real(watch.threshold))
            for fault, (mode, watch) in enumerate(zip(modes, detector.watches, strict=True))
            for sign in ((1,) if mode.kind == "loss" else (1, -1))
        ]
        self.blamed = NOBODY
        """The index of a hypothesis."""
        self.least = real(1)
        """The smallest size that is watched for."""
        self.usual = self.noise = real(1)
        """The variance of an output's residual: as calibrated, and lately."""
        self.ending, self.ending_age, self.ending_steps = real(0), past, 0
        """The score, age and steps of the hypothesis that the blamed fault has ended."""
        self.leader, self.lead = NOBODY, real(0)
        """Of the last step: the best hypothesis, and its score less a share of its rival's."""
        self.unexplained = real(0)
        """Of the last step: the energy of an output that no hypothesis explains, outliers clipped."""

    def step(self, energy: Real, match: Rows, strength: Rows, overlap: Sequence[Real]) -> None:
        """Take one step's row of `Matches`."""
        best_fit = self._best_fit(energy, match, strength)
        weight = self.weight(energy)
        if self.blamed == NOBODY:
            self._score(weight, 0, match, strength)
        else:
            best_fit = self._challenge(energy, best_fit, weight, match, strength, overlap)
        # Noise may grow by a factor a step, so one wild value does not deafen the detector.
        self.unexplained = min(max(best_fit, 0) * self.per_output, self.outlier * self.noise)
        noise = self.noise + self.noise_smoothing * (self.unexplained - self.noise)
        self.noise = max(noise, self.calm * self.usual)
        if self.blamed == NOBODY:
            self._decide()

    def weight(self, energy: Real) -> Real:
        """Return one over the noise's variance, or less if this energy is an outlier."""
        return reciprocal(max(self.noise, energy * self.per_outlier), self.real)

    def _best_fit(self, energy: Real, match: Rows, strength: Rows) -> Real:
        """Return the least energy that any hypothesis, or none, leaves unexplained."""
        gain = 0
        for h in self.hypotheses:
            if h.steps:
                along = h.sign * match[h.fault][h.age] - 0.5 * h.size * strength[h.fault][h.age]
                gain = max(gain, h.size * along)
        return energy - 2 * gain

    def _score(self, weight: Real, standing: Real, match: Rows, strength: Rows) -> None:
        """Extend each hypothesis but the blamed fault's, or start it afresh if that scores better."""
        past, watched, keep, fresh = self.past, self.least, self.keep, max(standing, 0)
        taken = NOBODY if self.blamed == NOBODY else self.hypotheses[self.blamed].fault
        for h in self.hypotheses:
            if h.fault == taken:
                continue
            least = watched if watched < h.largest else h.largest
            matches, strengths, signed = match[h.fault], strength[h.fault], h.sign * weight
            best, chosen = 0, None
            # A fault may begin now, or have crept in with no transient.
            for age in h.onset, past:
                a, b = signed * matches[age], weight * strengths[age]
                if (score := least * (a - 0.5 * least * b) - fresh) > best:
                    best, chosen = score, (a, b, fresh, age, 1)
            if h.steps:
                a, b = keep * h.match + signed * matches[h.age], keep * h.strength + weight * strengths[h.age]
                held = max(keep * h.standing + standing, 0)
                if least * (a - 0.5 * least * b) - held > best:
                    chosen = a, b, held, h.age, h.steps + 1
            if chosen:
                a, b, held, age, steps = chosen
                a, b, h.standing = (a + 1) - 1, (b + 1) - 1, (held + 1) - 1  # `coarse`, without the calls
                h.match, h.strength, h.age, h.steps = a, b, min(age + 1, past), min(steps, self.least_steps)
                h.size = self._ratio(a, b, least, h.largest)
                h.score = h.size * (a - 0.5 * h.size * b)
            elif h.steps:
                h.clear()

    def _ratio(self, match: Real, strength: Real, least: Real, largest: Real) -> Real:
        if match <= least * strength:
            return least
        return largest if match >= largest * strength else match * reciprocal(strength, self.real)

    def _decide(self) -> None:
        leader, top, rival, fault = NOBODY, 0, 0, NOBODY
        for index, h in enumerate(self.hypotheses):
            if h.score > top:
                leader, top, fault = index, h.score, h.fault
        for h in self.hypotheses:
            if h.score > rival and h.fault != fault:
                rival = h.score
        ripe = leader != NOBODY and self.hypotheses[leader].steps >= self.least_steps
        self.leader, self.lead = (leader, top - self.rival_share * rival) if ripe else (NOBODY, 0)
        if ripe and self.lead > self.hypotheses[leader].threshold:
            self.blamed, self.ending, self.ending_age, self.ending_steps = leader, 0, self.past, 0
            for index, h in enumerate(self.hypotheses):
                if index != leader:
                    h.clear()

    def _challenge(
        self, energy: Real, best_fit: Real, weight: Real, match: Rows, strength: Rows, overlap: Sequence[Real]
    ) -> Real:
        """Let the fault's end and its rivals contest the blame. Return the least unexplained energy."""
        h = self.hypotheses[self.blamed]
        matches, strengths = match[h.fault], strength[h.fault]
        age = h.age
        kept = self.release * min(max(h.size, self.least), self.gross, h.largest)
        size = max(h.size, kept)
        gain = coarse(size * (h.sign * matches[age] - 0.5 * size * strengths[age]))
        misfit = energy - 2 * gain

        # If the fault ended some steps ago, the misfit is the opposite of its signature at that age.
        ending, later, steps, fit = 0, self.past, 0, best_fit
        if age == self.past:
            starts = (0, h.onset, 0), (0, self.past, 0), (self.ending, self.ending_age, self.ending_steps)
            for before, lag, length in starts:
                along = h.sign * matches[lag] - size * overlap[lag]
                score = before - weight * coarse(kept * (along + (size - 0.5 * kept) * strengths[lag]))
                fit = min(fit, misfit + size * (2 * along + size * strengths[lag]))
                if score > ending:
                    ending, later, steps = score, min(lag + 1, self.past), min(length + 1, self.least_steps)

        # A tumbling vehicle fits no hypothesis, and then says nothing against the blame.
        if (fit - self.misfit_share * misfit) * self.per_outlier <= self.usual:
            self.ending, self.ending_age, self.ending_steps = coarse(ending), later, steps
            self._score(weight, coarse(self.tenure * (weight * gain)), match, strength)
        self._track(h, self.weight(misfit), h.sign * matches[age], strengths[age])
        ended = self.ending > self.ending_share * h.threshold and self.ending_steps >= self.least_steps
        if ended or any(
            other.steps >= self.least_steps and other.score - other.standing > other.threshold
            for other in self.hypotheses
            if other is not h
        ):
            self.blamed = NOBODY
            h.clear()
            for other in self.hypotheses:
                other.standing = 0
        return fit

    def _track(self, h: Hypothesis, weight: Real, match: Real, strength: Real) -> None:
        """Follow the blamed fault's size. Old evidence fades only as new evidence comes."""
        h.match, h.strength = coarse(h.match + weight * match), coarse(h.strength + weight * strength)
        h.age = min(h.age + 1, self.past)
        h.size = coarse(self._ratio(h.match, h.strength, 0, h.largest))
        scale = max(h.size, 1)
        if (evidence := scale * scale * h.strength) > (most := self.memory * h.threshold):
            h.strength = coarse(h.strength * (most * reciprocal(evidence, self.real)))
        h.match = h.size * h.strength
