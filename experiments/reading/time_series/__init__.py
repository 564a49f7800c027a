"""From the timestamps of observations to rounds and tasks."""
