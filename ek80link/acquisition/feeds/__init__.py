"""The ship's sensors and the multibeam as live records, stamped with the host's time of arrival."""
