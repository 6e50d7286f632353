"""The ship's sensors, the multibeam and the ADCP as live records, stamped with the host's time of arrival.

    group          the feeds that the config file names, through its reloads
    base           one feed's task: it opens the endpoint, decodes in short slices, and says what is wrong
      retries        when to open it again, and when a feed that keeps failing counts as back
      gaps           the stretches without data that the journal is told of
    sensor         NMEA and motion telegrams
    multibeam      Kongsberg datagrams
      installation   the sonar's installation and runtime datagrams, across a restart
    adcp           an EC150's Beam Velocity datagrams, which bear the sounder's time

A feed wakes for data, or for a deadline that data has set. A quiet one does not wake at all, except to
dial or join afresh.

A feed that fails is tried again every second. One that keeps hanging up at once waits up to 15 s, and keeps
its alarm until a connection has lasted a minute. A silent TCP feed is redialled after 25 s, and a multicast
group is joined afresh after 60 s. The journal gets a `feed_gap` for 5 s without data or a fix, or for 30 s if
the instrument is always that slow.

Each feed holds 16 MiB undecoded, and asks the kernel for 8 MiB more, which `net.core.rmem_max` caps. Beyond
that, data is dropped and counted.
"""
