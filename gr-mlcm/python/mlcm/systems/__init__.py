"""What is peculiar to one system, its blocks included. No system imports another."""
