"""What can be done to a study, each as one short transaction."""
