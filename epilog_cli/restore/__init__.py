"""Array to array, in five steps: survey, analyse, decide, separate and mix. docs/development.md has the map."""
