"""What is said about a result, a comparison or a survey, and their pictures."""
