"""What a problem is: step functions, draws, the kinds of loss, and the prior with its constraints and penalties."""
