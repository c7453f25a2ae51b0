package data

import "embed"

// Schema holds the directory's attribute types and object classes, as RFC 4512
// definitions. Those of schema/*.schema are fixed, and load in the order of their
// names. Those of schema/common/*.schema give way to a directory's own.
//
//go:embed schema/*.schema schema/common/*.schema
var Schema embed.FS
