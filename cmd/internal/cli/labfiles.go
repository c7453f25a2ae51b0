package cli

import (
	"archive/tar"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
)

func filesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "files [NAME]",
		Short:   "List the files for clients, or print one",
		Example: "  docker exec pmibox pmibox files ca.pem > ca.pem\n  docker exec pmibox pmibox files --tar | tar -x",
		Args:    optionalOperand("one file's name"),
	}
	data := cmd.Flags().String("data", defaultData, "the appliance's data `folder`")
	files := func() (labfiles.Dir, error) {
		err := applyEnvironment(cmd.Flags(), "data")
		return labfiles.In(*data), err
	}
	asTar := cmd.Flags().Bool("tar", false, "write them all as a tar archive")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		lab, err := files()
		if err != nil {
			return err
		}
		names, err := namesIn(lab)
		switch out := cmd.OutOrStdout(); {
		case err != nil:
			return err
		case *asTar && len(args) > 0:
			return errors.New("--tar writes all the files: give it no name")
		case *asTar:
			archive := tar.NewWriter(out)
			return errors.Join(archive.AddFS(os.DirFS(string(lab))), archive.Close())
		case len(args) == 0:
			for _, name := range names {
				fmt.Fprintln(out, inspect.Visible(name))
			}
			return nil
		case !slices.Contains(names, args[0]):
			return fmt.Errorf("%s has no file %q: `%s` lists them", lab, args[0], cmd.CommandPath())
		default:
			return printLabFile(out, lab, args[0])
		}
	}
	cmd.ValidArgsFunction = func(_ *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
		if lab, err := files(); err == nil && len(args) == 0 {
			names, _ = namesIn(lab) // then there is nothing to offer
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
	return cmd
}

func namesIn(lab labfiles.Dir) (names []string, err error) {
	entries, err := os.ReadDir(string(lab))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no folder %s: start `pmibox serve`, or give --data its folder", lab)
	}
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names, err
}

func printLabFile(out io.Writer, lab labfiles.Dir, name string) error {
	content, err := lab.Read(name)
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w: it is a secret, so run this as the appliance's user", err)
	}
	if err == nil {
		_, err = out.Write(content)
	}
	return err
}
