"""What a fitted index model predicts: for single rows, and averaged into effects and margins."""
