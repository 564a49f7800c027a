"""The forecasters, their rates and bounds, their comparators, and how they are saved."""
