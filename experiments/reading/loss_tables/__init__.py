"""From a table or an array of losses to rounds, tasks and actions."""
