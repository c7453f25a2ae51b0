package cli

import (
	"strings"

	"github.com/spf13/cobra"
)

// completeWith has a shell offer the choices of one of cmd's flags.
func completeWith[T ~string](cmd *cobra.Command, flag string, choices ...T) {
	if err := cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(asWords(choices), cobra.ShellCompDirectiveNoFileComp)); err != nil {
		panic(err) // there is no such flag
	}
}

// choiceFlag adds a flag that is empty by default, and lists its choices in
// the help and to a shell. Whoever gets the value checks it.
func choiceFlag[T ~string](cmd *cobra.Command, value *T, flag, usage string, choices ...T) {
	cmd.Flags().Func(flag, usage+": "+among(choices...), func(text string) error {
		*value = T(text)
		return nil
	})
	completeWith(cmd, flag, choices...)
}

// among lists two or more choices in a sentence.
func among[T ~string](choices ...T) string {
	words, last := asWords(choices), len(choices)-1
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

func asWords[T ~string](choices []T) []string {
	words := make([]string, len(choices))
	for i, choice := range choices {
		words[i] = string(choice)
	}
	return words
}
