"""How true a study's predictions and advice are."""
