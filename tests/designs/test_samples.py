"""Stored designs keep their hash, and what their C computes. Never change a released sample or digest."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import fefgen
from fefgen.designs.file import design_hash, dumps
from fefgen.kernel.build import build_kernel
from fefgen.kernel.reference import Reference

SAMPLES = Path(__file__).parent / "samples"

# Those of version 1 were computed by release 6e80b57, and those of version 2 by release 70ccb2f.
DIGESTS = {
    "version1": {"float32": "aee769e0007d8457", "float64": "5727d3f9e0b8f5b8", "fixed": "ca643b85e53ca27b"},
    "version2": {"float32": "49e6e62f2a4d9801", "float64": "411d12bcda169c32", "fixed": "be58c0b0f21a8a4a"},
    "version2_detector": {"float32": "85d9da64f49eceb2", "float64": "4e12cda3c0092e7c"},
    "version2_stages": {"float32": "8ca76f17f613803f", "float64": "e2aef6f247fe5dc3"},
    "version2_losses": {"float32": "a7417b2148542f5a", "float64": "83b2a84cd019c432"},
    "version2_biases": {"float32": "42802e9acf0fc0ef", "float64": "a5fb91a37ec665ac"},
    "version2_sensor_loss": {"float32": "bd63a56503464a5e", "float64": "2cb03b96fa355dd0"},
    "version2_schedule": {"float32": "40cea265e388a1a4", "float64": "126f1d9bcc18f797"},
    "version2_calibration": {"float32": "46bf2f9b3d8ee25e", "float64": "a8503283bd2bd32c"},
    "version2_decimation": {"float32": "e3445834d945d923", "float64": "43ef96598e113e54"},
    "version3": {"float32": "0ef3a77f647108de", "float64": "90170d1b95b61139", "fixed": "f6c37c505b49d34c"},
    "version3_detector": {"float32": "e2dae5c8cf791136", "float64": "0fd54b9c90ee0de0"},
    "version3_detector_stages": {"float32": "98a90ad76d8e4ebe", "float64": "a5bef63776353902"},
}


def digest(design, dtype):
    """Run noise with steps on each channel, gaps and a spike. The signal is the same on every machine."""
    count = len(design.channels)
    w = np.frombuffer(hashlib.shake_128().digest(400 * (count + 1) * count), np.int8).reshape(-1, count)
    w = w / 4096 + 4 * np.eye(count + 1, count, -1).repeat(400, axis=0) * (
        np.arange(len(w))[:, None] % 400 < 150
    )
    w[700::97] = w[1000:1003] = w[1500:1550] = np.nan
    w[1900, 0] = 100
    kernel = build_kernel(design, dtype)
    trace = Reference(kernel).run(kernel.encode(design.offsets + w * [c.spread for c in design.channels]))
    assert len(set(trace.alarms)) > 1
    results = [trace.f, trace.status, trace.alarms]
    if design_version(design) > 1:
        results += [trace.flags] if trace.losses is None else [trace.flags, trace.losses]
    return hashlib.sha256(b"".join(np.asarray(part, "<f8").tobytes() for part in results)).hexdigest()[:16]


def design_version(design):
    return json.loads(dumps(design))["version"]


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.json")), ids=lambda path: path.stem)
def test_a_sample_opens_whole_and_computes_the_same_bits(sample):
    design, document = fefgen.load(sample), json.loads(sample.read_text())
    assert json.loads(dumps(design)) == document
    assert design_hash(design) == document["sha256"]
    assert {dtype: digest(design, dtype) for dtype in DIGESTS[sample.stem]} == DIGESTS[sample.stem]


@pytest.mark.parametrize("target", ["host", "cortex-m4f"])
@pytest.mark.parametrize("release", ["version1", "version2"])
def test_a_folder_that_a_release_emitted_still_passes_verify(release, target):
    result = fefgen.verify(Path(__file__).parents[1] / "hil" / "released" / release, target=target)
    assert result.passed, result.first_mismatch
