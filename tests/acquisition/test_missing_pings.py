from ek80link.acquisition.pings.missing import MissingPings

CHANNELS = ["a", "b", "c"]


def run(pings, *, subscribed=True):
    """Each ping is a text: a letter for a whole channel, a capital for a mere trace."""
    missing, gaps = MissingPings(CHANNELS), []
    missing.expect(subscribed)
    for time, heard in enumerate(pings, 1):
        now = time * 0.2
        missing.trace(time, None, now)
        for letter in heard:
            if letter.islower():
                assert missing.whole(time, letter, 0, now)
            else:
                missing.trace(time, letter.lower(), now)
        gaps += missing.judge(now)
    gaps += missing.judge(1000)
    return [(gap.time, gap.channel) for gap in gaps]


def test_no_fault_no_gap():
    assert run(["abc"] * 40) == []


def test_each_missing_channel_is_named():
    pings = ["abc", "aBc", "abc", "ab", "", *["abc"] * 20]
    assert run(pings) == [(2, "b"), (4, "c"), (5, "a"), (5, "b"), (5, "c")]


def test_channels_that_ping_in_turn_are_not_missing():
    assert run(["a", "b", "c"] * 10) == []
    assert run(["ab", "ac"] * 15) == []


def test_a_lost_turn_is_missing_with_its_channel_only_when_that_is_known():
    assert run([*"abcabc", "A", "b", "", *"abc"]) == [(7, "a"), (9, None)]


def test_a_channel_that_never_pings_is_not_missing():
    assert run(["ab"] * 30) == []


def test_pings_from_before_the_subscriptions_belong_to_the_outage():
    assert run(["A", "", "ab"], subscribed=False) == []


def test_only_the_same_samples_under_the_same_stamp_are_a_repeat():
    missing = MissingPings(CHANNELS)
    assert missing.whole(1, "a", 111, 0)
    assert not missing.whole(1, "a", 111, 0)
    missing.judge(1000)
    assert not missing.whole(1, "a", 111, 1000)
    assert missing.whole(1, "a", 222, 1000)
    assert missing.whole(2, "a", 222, 1000)


def test_the_last_ping_sent_again_to_a_new_connection_is_a_repeat():
    earlier = MissingPings(CHANNELS)
    earlier.whole(1, "a", 111, 0)
    earlier.judge(0, everything=True)
    assert not MissingPings(CHANNELS, earlier).whole(1, "a", 111, 1)


def test_a_channel_that_falls_silent_is_missed_until_that_is_said_to_be_its_habit():
    assert run(["abc"] * 20 + ["ab"] * 30) == [(time, "c") for time in range(21, 26)]


def test_echoes_from_ten_kilometres_every_twenty_seconds():
    """Each channel comes when its own range is over. The slowest is lost once."""
    missing, gaps, after = MissingPings(CHANNELS), [], {0: None, 1: "a", 4: "b", 13: "c"}
    missing.expect(True)
    for now in range(200):
        time, phase = divmod(now, 20)
        if phase == 0:
            missing.trace(time, None, now)
        elif phase in after and (time, phase) != (5, 13):
            missing.whole(time, after[phase], 0, now)
        gaps += missing.judge(now)
    assert [(gap.time, gap.channel) for gap in gaps] == [(5, "c")]
