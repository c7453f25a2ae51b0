package cli

import (
	"cmp"
	"encoding/pem"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/authority/inspect"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/web/api/client"
)

var userPKCs = collection[client.PKC]{
	operand: "SERIAL", what: "the serial of one PKC",
	table: table[client.PKC]{
		[]string{"SERIAL", "HOLDER", "NOT AFTER"},
		func(pkc client.PKC) []string { return []string{pkc.Serial, pkc.Holder.String(), rfc3339(pkc.NotAfter)} },
	},
}

func userCommand() *cobra.Command {
	return group("user", "Issue and revoke users' public-key certificates (PKCs), and set their accounts' states", userIssueCommand(), userListCommand(), userStateCommand(),
		userPKCs.revokeCommand("Revoke a PKC and the ACs that are bound to it", (*client.Client).RevokePKC))
}

func userListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list [USER]",
		Short: "List the PKCs that are not revoked: USER's, or all that you may see",
		Args:  optionalOperand("one user, by uid or DN"),
	}
	return userPKCs.listCommand(cmd, func(c *client.Client, args []string, limit int) ([]client.PKC, error) {
		return c.PKCs(cmd.Context(), client.PKCFilter{Holder: firstOperand(args), Limit: limit})
	})
}

// userIssueFlags are the flags of "user issue".
type userIssueFlags struct {
	out, csr string
	password secretFlag
}

func userIssueCommand() *cobra.Command {
	var f userIssueFlags
	cmd := &cobra.Command{
		Use:   "issue USER",
		Short: "Issue a PKC, with a new key or from a certificate request",
		Long: "Issue a PKC, and write it to NAME.cer and its new key to NAME.key, both as PEM.\n" +
			"With --p12-password both also go into NAME.p12. No file is ever replaced.\n" +
			"With --out - they are printed instead: the certificate and then the key, or the PKCS #12 file alone.",
		Args: operands(1, "one user, by uid or DN"),
	}
	cmd.Flags().StringVarP(&f.out, "out", "o", "", "the `NAME` of the files (default: the uid, or the first value of the DN); - is standard output")
	cmd.Flags().StringVar(&f.csr, "csr", "", "certify the key of the PKCS #10 request in this `file`, and make none")
	f.password.addTo(cmd.Flags(), "p12-password", "also write PKCS #12, encrypted with this `password`")
	return remoteCommand(cmd, func(r *remote, args []string) error { return f.issue(r, args[0]) })
}

func (f *userIssueFlags) issue(r *remote, user string) error {
	request, err := f.request(r.cmd, user)
	if err != nil {
		return err
	}
	if f.out == "-" {
		return printNewPKC(r, request)
	}
	// The files come first: a key that was issued must have somewhere to go.
	files, err := createPKCFiles(cmp.Or(f.out, fileNameOf(user)), request)
	if err != nil {
		return err
	}
	pkc, err := r.client.IssuePKC(r.cmd.Context(), request)
	if err != nil {
		files.discard()
		return err
	}
	for _, file := range files {
		if err := writeAndClose(file.File, file.content(pkc)); err != nil {
			fmt.Fprint(r.cmd.OutOrStdout(), pkc.Certificate, pkc.Key)
			return fmt.Errorf("PKC %s was issued, but not saved, so it is printed instead: %w", pkc.Serial, err)
		}
		fmt.Fprintln(r.cmd.ErrOrStderr(), "wrote", inspect.Visible(file.Name()))
	}
	pkc.Key, pkc.PKCS12 = "", nil
	return userPKCs.printOne(r, pkc)
}

func printNewPKC(r *remote, request client.PKCRequest) error {
	pkc, err := r.client.IssuePKC(r.cmd.Context(), request)
	switch out := r.cmd.OutOrStdout(); {
	case err != nil:
	case r.asJSON:
		err = printJSON(r.cmd, pkc)
	case request.Password != "":
		_, err = out.Write(pkc.PKCS12)
	default:
		_, err = io.WriteString(out, pkc.Certificate+pkc.Key)
	}
	return err
}

func (f *userIssueFlags) request(cmd *cobra.Command, user string) (request client.PKCRequest, err error) {
	request.Holder = user
	if request.Password, err = f.password.read(cmd); err != nil || f.csr == "" {
		return request, err
	}
	request.CSR, err = decodeFile(cmd, f.csr, func(content []byte) (string, error) {
		// Only the request is sent: the file may also hold its private key.
		csr, err := ca.ParseRequest(content)
		if err != nil {
			return "", err
		}
		return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE REQUEST", Bytes: csr.Raw})), nil
	})
	return request, err
}

// unfitForFileName finds what could lead to another folder, hide a file or look like a flag.
var unfitForFileName = regexp.MustCompile(`^[.-]|[^\pL\pM\pN_.@-]`)

func fileNameOf(user string) string {
	if name, err := dn.Parse(user); err == nil && !name.IsRoot() {
		user = name.RDN()[0].Value
	}
	return unfitForFileName.ReplaceAllString(user, "_")
}

// A pkcFile is an empty file that waits for its part of a PKC.
type pkcFile struct {
	*os.File
	content func(client.PKC) []byte
}

type pkcFiles []pkcFile

func createPKCFiles(name string, request client.PKCRequest) (files pkcFiles, err error) {
	for _, part := range []struct {
		wanted    bool
		extension string
		mode      fs.FileMode
		content   func(client.PKC) []byte
	}{
		{request.CSR == "", ".key", 0o600, func(pkc client.PKC) []byte { return []byte(pkc.Key) }},
		{true, ".cer", 0o644, func(pkc client.PKC) []byte { return []byte(pkc.Certificate) }},
		{request.Password != "", ".p12", 0o600, func(pkc client.PKC) []byte { return pkc.PKCS12 }},
	} {
		if !part.wanted {
			continue
		}
		file, err := createNew(name+part.extension, part.mode, "move it away, or give --out another name")
		if err != nil {
			files.discard()
			return nil, err
		}
		files = append(files, pkcFile{file, part.content})
	}
	return files, nil
}

// discard removes the files, which are still empty, so a failure loses nothing.
func (files pkcFiles) discard() {
	for _, file := range files {
		_, _ = file.Close(), os.Remove(file.Name())
	}
}
