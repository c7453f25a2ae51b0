package labyaml

import _ "embed" // for the starter

// StarterLab and StarterDecisions are the lab.yaml and the decisions.csv that "pmibox init" writes.
var (
	//go:embed starter/lab.yaml
	StarterLab []byte
	//go:embed starter/decisions.csv
	StarterDecisions []byte
)
