"""What is added to the gradient flow, one file each."""
