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
"""
