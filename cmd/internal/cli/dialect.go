package cli

import (
	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/data/text/charset"
)

// The flags in this file settle what a file leaves ambiguous.

func addCodePage(cmd *cobra.Command, page *charset.CodePage) {
	cmd.Flags().Var(codePageFlag{page}, "code-page", "the code `page` of files that are not Unicode, such as windows-1252 or gbk")
	completeWith(cmd, "code-page", spec.CodePages...)
}

type codePageFlag struct{ *charset.CodePage }

func (f codePageFlag) Set(name string) (err error) {
	*f.CodePage, err = charset.ParseCodePage(name)
	return err
}

func (codePageFlag) Type() string { return "page" }

func addDateOrder(cmd *cobra.Command, order *authority.DateOrder) {
	cmd.Flags().Var(dateOrderFlag{order}, "date-order", "the `order` of a date such as 03/04/2027 in a CSV file: dmy or mdy")
	completeWith(cmd, "date-order", authority.DayFirst, authority.MonthFirst)
}

type dateOrderFlag struct{ order *authority.DateOrder }

func (f dateOrderFlag) Set(name string) (err error) {
	*f.order, err = authority.ParseDateOrder(name)
	return err
}

func (f dateOrderFlag) String() string { return string(*f.order) }
func (dateOrderFlag) Type() string     { return "order" }
