"""Datagrams in the shape that the data socket hands over."""

import numpy as np


def as_rows(datagrams):
    lengths = np.array([len(each) for each in datagrams], np.uint32)
    rows = np.zeros((len(datagrams), max(64, *lengths)), np.uint8)
    for row, datagram in zip(rows, datagrams, strict=True):
        row[: len(datagram)] = np.frombuffer(datagram, np.uint8)
    return rows, lengths
