"""The running calculation: from devices' readings to snapshots, events and alarms."""
