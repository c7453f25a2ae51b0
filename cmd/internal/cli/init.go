package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/cmd/internal/labyaml"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/cmd/internal/spec"
)

func initCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "init [DIR]",
		Short: "Write a small lab to start your own from",
		Long: "Write lab.yaml, decisions.csv and the JSON Schema for editors into DIR, by default the current folder.\n" +
			"Nothing is overwritten.",
		Args: optionalOperand("one folder"),
		RunE: func(cmd *cobra.Command, args []string) error {
			folder := cmp.Or(firstOperand(args), ".")
			if err := writeStarter(folder); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s, with %s and %s beside it. Next:\n\n  pmibox seed test %s\n  pmibox serve --seed %[4]s\n",
				filepath.Join(folder, seed.LabFile), seed.DecisionsFile, labyaml.SchemaFile, shellWord(folder))
			return nil
		},
	}
}

// shellWord puts a path in quotes if a shell would split or expand it.
func shellWord(path string) string {
	if !strings.ContainsAny(path, " \t'\"$`&|;<>()*?[]{}#!") {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}

func writeStarter(folder string) error {
	for _, name := range []string{seed.LabFile, "lab.yml", seed.DecisionsFile, labyaml.SchemaFile} {
		if _, err := os.Lstat(filepath.Join(folder, name)); err == nil {
			return fmt.Errorf("%s exists, so nothing was written: give another folder", filepath.Join(folder, name))
		}
	}
	err := os.MkdirAll(folder, 0o755)
	for name, content := range map[string][]byte{seed.LabFile: labyaml.StarterLab, seed.DecisionsFile: labyaml.StarterDecisions, labyaml.SchemaFile: spec.LabSchema()} {
		if err == nil {
			err = writeNewFile(filepath.Join(folder, name), content)
		}
	}
	if err != nil {
		return fmt.Errorf("%w: give a folder that this user can write to", err)
	}
	return nil
}

// writeNewFile makes a file that everybody can read, as the user of a container must.
func writeNewFile(path string, content []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	return errors.Join(err, file.Close())
}
