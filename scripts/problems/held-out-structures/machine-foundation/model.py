"""Steady vibration of a compressor that runs at any speed from 1,380 to 1,500 rpm.

Three masses move vertically in a chain: the rotor on its bearings, the frame on its isolators, and
a concrete block on piles. Each spring has a loss factor. The rotor is forced at its speed by
unbalance, and at twice its speed by misalignment. As designed, the block resonates below the range
of speeds, and the rotor above twice that range. Units: N, kg, m, s.
"""

import numpy as np

OMEGA = 2 * np.pi / 60 * np.linspace(1380, 1500, 25)


def _response(omega, force, masses, springs):
    """Amplitudes of the bearings' force and of the block's velocity."""
    rotor, frame, block = (mass[:, None] * omega**2 for mass in masses)
    bearings, isolators, piles = (spring[:, None] for spring in springs)
    block_per_frame = isolators / (isolators + piles - block)
    frame_per_rotor = bearings / (bearings + isolators * (1 - block_per_frame) - frame)
    support = bearings * (1 - frame_per_rotor)
    motion = force / abs(support - rotor)
    return motion * abs(support), omega * motion * abs(frame_per_rotor * block_per_frame)


def solve(rotor, frame, block, bearings, isolators, piles, loss, unbalance, misalignment, **others):
    """At each of 25 speeds, the peak force in the bearings and the block's r.m.s. velocity."""
    masses = rotor, frame, block
    springs = np.array([bearings, isolators, piles]) * (1 + 1j * loss.T)
    first = _response(OMEGA, unbalance[:, None] * OMEGA**2, masses, springs)
    second = _response(2 * OMEGA, misalignment[:, None], masses, springs)
    return {
        "force": first[0] + second[0],
        "velocity": np.sqrt((first[1] ** 2 + second[1] ** 2) / 2),
    }
