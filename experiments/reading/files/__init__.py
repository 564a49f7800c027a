"""From a file or a DataFrame to rows, and from those to columns of labels and of numbers."""
