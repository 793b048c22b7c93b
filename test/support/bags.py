"""Simulated recordings, and bags as other recorders write them."""

import numpy as np
from rosbags.rosbag2 import CompressionFormat, Reader, StoragePlugin, Writer

from cr_gp_estimator.recordings import Recording, Reference
from cr_gp_estimator.simulation import simulate_sensors

EPOCH_NS = 1_766_190_000_123_456_789


def simulated_recording(motion, config, duration_s, origin_ns=0):
    times_s = np.arange(0.05, duration_s, 0.05)
    references = {"truth": Reference(0.35, times_s, motion.pose(0.35, times_s))}
    return Recording(origin_ns, simulate_sensors(motion, config, duration_s), references)


def rewrite(source, target, storage="MCAP", compression=None, version=9, rename=None, keep=None):
    """Copy a bag with rosbags alone. `keep` takes a message's topic and time."""
    writer = Writer(target, version=version, storage_plugin=StoragePlugin[storage])
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with Reader(source) as reader, writer:
        copies = {
            old.id: writer.add_connection(
                rename(old.topic) if rename else old.topic,
                old.msgtype,
                msgdef=old.msgdef.data,
                rihs01=old.digest,
                offered_qos_profiles=old.ext.offered_qos_profiles,
            )
            for old in reader.connections
        }
        for old, time_ns, data in reader.messages():
            if keep is None or keep(old.topic, time_ns):
                writer.write(copies[old.id], time_ns, data)
    return target


def assert_same_recording(actual, expected):
    """The same stamps to the nanosecond and the same values, whatever the origins."""
    shift_s = (actual.origin_ns - expected.origin_ns) / 1e9
    assert actual.samples.keys() == expected.samples.keys()
    assert actual.references.keys() == expected.references.keys()
    for name, samples in expected.samples.items():
        np.testing.assert_allclose(
            actual.samples[name].stamps_s + shift_s, samples.stamps_s, rtol=0, atol=1e-9
        )
        np.testing.assert_allclose(actual.samples[name].values, samples.values, rtol=0, atol=1e-12)
    for name, reference in expected.references.items():
        found = actual.references[name]
        assert found.arclength_m == reference.arclength_m
        np.testing.assert_allclose(found.stamps_s + shift_s, reference.stamps_s, rtol=0, atol=1e-9)
        np.testing.assert_allclose(found.values, reference.values, rtol=0, atol=1e-12)
