"""Array to array: survey, repair, analyse, decide, separate and mix. docs/development.md has the map."""
