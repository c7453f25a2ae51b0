package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ara"
	"github.com/pmibox/pmibox/web/api/client"
)

var acRequests = collection[client.Request]{
	operand: "ID", what: "the ID of one request",
	table: table[client.Request]{
		[]string{"ID", "STATE", "HOLDER", "ROLES", "ALSO", "NOT AFTER", "MADE", "SERIAL", "REASON"},
		func(r client.Request) []string {
			also := r.Privileges // a registrar must see all that they approve
			also.Roles = nil
			return []string{r.ID, string(r.State), r.Holder, strings.Join(r.Roles, ","), also.String(), rfc3339(r.NotAfter), rfc3339(r.Made), r.Serial, r.Reason}
		},
	},
}

func requestCommand() *cobra.Command {
	return group("request", "Ask for attribute certificates, and decide requests",
		requestSubmitCommand(), requestListCommand(), requestShowCommand(),
		acRequests.changeCommand("approve", "Approve a request and issue its AC", (*client.Client).Approve),
		acRequests.changeCommand("reject", "Reject a request", (*client.Client).Reject),
		acRequests.changeCommand("withdraw", "Take a request back", (*client.Client).Withdraw))
}

func requestSubmitCommand() *cobra.Command {
	var terms authority.Terms
	cmd := &cobra.Command{
		Use:     "submit [HOLDER] --role ROLE",
		Short:   "Ask for an AC, for yourself or, as a registrar, for HOLDER",
		Example: "  pmibox request submit --role personnel --reason 'night shift' --user User1 --password-file pmibox-data/lab/user.password",
		Args:    optionalOperand("one holder, by uid or DN"),
	}
	addTerms(cmd, &terms)
	return printCommand(cmd, acRequests.printOne, func(c *client.Client, args []string) (client.Request, error) {
		terms.Holder = firstOperand(args)
		return c.Submit(cmd.Context(), terms)
	})
}

func requestListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List requests, the newest first", Args: noOperands}
	var filter client.RequestFilter
	choiceFlag(cmd, &filter.State, "state", "only those in this `state`",
		ara.Pending, ara.Approved, ara.Rejected, ara.Withdrawn, ara.Expired)
	cmd.Flags().StringVar(&filter.Party, "party", "", "only those made by or for this `uid or DN`")
	return acRequests.listCommand(cmd, func(c *client.Client, _ []string, limit int) ([]client.Request, error) {
		filter.Limit = limit
		return c.Requests(cmd.Context(), filter)
	})
}

func requestShowCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "show ID", Short: "Print all of a request", Args: operands(1, acRequests.what)}
	return remoteCommand(cmd, func(r *remote, args []string) error {
		request, err := r.client.Request(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		return r.printFields(request,
			[]field{{"id", request.ID}, {"state", string(request.State)}, {"holder", request.Holder}},
			privilegeFields(request.Privileges, request.NotBefore, request.NotAfter),
			[]field{
				{"reason", request.Reason}, {"requester", request.Requester.String()}, {"made", rfc3339(request.Made)},
				{"decided by", request.DecidedBy.String()}, {"decided", rfc3339(request.Decided)},
				{"comment", request.Comment}, {"serial", request.Serial},
			})
	})
}
