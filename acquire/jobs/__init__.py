"""The jobs that the API, the commands and the page all call. None of them prints."""
