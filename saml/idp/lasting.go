package idp

// LastingTables names the tables that must outlive the rest of a store's
// content: the secret of the persistent names, and what guards against replays.
func LastingTables() []string { return []string{string(secrets), string(headStarts)} }
