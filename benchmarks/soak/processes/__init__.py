"""What a soak runs in processes of their own."""
