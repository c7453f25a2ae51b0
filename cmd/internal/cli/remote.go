package cli

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/data/tlstrust"
	"github.com/pmibox/pmibox/web/api"
)

// A remote is the running appliance that a command manages, through its API.
type remote struct {
	cmd                  *cobra.Command
	data, url, token, ca string
	user                 string
	password             secretFlag
	asJSON               bool

	client *http.Client
}

// remoteCommand completes cmd as one that calls run with the appliance that
// its flags name.
func remoteCommand(cmd *cobra.Command, run func(r *remote, args []string) error) *cobra.Command {
	return unconnectedCommand(cmd, func(r *remote, args []string) error {
		if err := r.connect(); err != nil {
			return err
		}
		return run(r, args)
	})
}

// unconnectedCommand is [remoteCommand] for a run that may do without an
// appliance, and calls [remote.connect] itself.
func unconnectedCommand(cmd *cobra.Command, run func(r *remote, args []string) error) *cobra.Command {
	r := &remote{cmd: cmd}
	flags := cmd.Flags()
	flags.StringVar(&r.data, "data", defaultData, "find the appliance and act as its administrator through its data `folder`")
	flags.StringVar(&r.url, "url", "", "the appliance's `URL`, instead of --data")
	flags.StringVar(&r.token, "token", "", "a bearer `token`, such as that in admin.token")
	flags.StringVar(&r.ca, "ca", "", "trust the CA in this `file` for an https --url")
	flags.StringVar(&r.user, "user", "", "act as the user of this `uid or DN`, with --password")
	r.password.addTo(flags, "password", "the `password` of --user")
	flags.BoolVar(&r.asJSON, "json", false, "print JSON")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		meansUser, meansToken := flags.Changed("user") || flags.Changed("password") || flags.Changed("password-file"), flags.Changed("token")
		if err := applyEnvironment(flags, "data", "url", "token", "ca", "user", "password", "password-file"); err != nil {
			return err
		}
		// A script's unset variable must not make it the administrator.
		if meansUser && r.user == "" || meansToken && r.token == "" {
			return errors.New("the login has no name: give --user with a password, a --token that is not empty, or neither to act as the administrator")
		}
		return run(r, args)
	}
	return cmd
}

const giveCA = "give the appliance's ca.pem as --ca"

// connect fills in from the data folder what the flags leave out. The folder's
// token goes only to the folder's own appliance, never to a --url.
func (r *remote) connect() (err error) {
	if r.password.value, err = r.password.read(r.cmd); err != nil {
		return err
	}
	if r.url == "" {
		if err := r.discover(labfiles.In(r.data)); err != nil {
			return err
		}
	}
	switch u, err := url.Parse(r.url); {
	case err != nil || u.Scheme != "http" && u.Scheme != "https":
		return fmt.Errorf("--url %q is no http or https URL: give one such as http://localhost:8080", r.url)
	case r.user != "" && r.password.value == "":
		return errors.New("--user needs --password or --password-file")
	case r.user == "" && r.token == "":
		return errors.New("--url needs --token, or --user and --password")
	}

	config := &tls.Config{}
	if config.RootCAs, err = loadRoots(r.cmd, r.ca); err != nil {
		return err
	}
	r.client = &http.Client{
		Transport: &http.Transport{TLSClientConfig: config},
		// A redirect turns a change into a GET, whose success would be taken for that of the change.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return nil
}

func (r *remote) discover(files labfiles.Dir) error {
	urls, err := files.Endpoints()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("no appliance is running on %s: start one with `pmibox serve`, or give --data or --url", r.data)
	case err != nil:
		return err
	case urls.HTTPS == "" && urls.HTTP == "":
		return errors.New("the appliance has no API: start it with --http or --https")
	}
	r.url, r.ca = cmp.Or(urls.HTTPS, urls.HTTP), cmp.Or(r.ca, files.Path(labfiles.CA))
	if r.token != "" || r.user != "" {
		return nil
	}
	token, err := files.Read(labfiles.AdminToken)
	r.token = string(token)
	return err
}

// A file is a request body that is not JSON.
type file struct {
	mediaType string
	content   []byte
}

// unnamed finds a segment of a path that would lead to another route.
var unnamed = regexp.MustCompile(`/\.{0,2}(/|$)`)

// open sends a request to a path below the API's prefix, and returns the body
// of a successful answer. In is nil, a [file], or what to send as JSON. A
// refusal is an [*api.Problem].
func (r *remote) open(method, path string, in any) (io.ReadCloser, error) {
	if route, _, _ := strings.Cut(path, "?"); unnamed.MatchString(route) {
		return nil, fmt.Errorf("an operand is empty, or only dots: %s", r.cmd.UseLine())
	}
	body, isFile := in.(file)
	if !isFile && in != nil {
		encoded, err := json.Marshal(in)
		if err != nil {
			return nil, err
		}
		body = file{"application/json", encoded}
	}
	address := strings.TrimRight(r.url, "/") + api.Prefix + path
	request, err := http.NewRequestWithContext(r.cmd.Context(), method, address, bytes.NewReader(body.content))
	if err != nil {
		return nil, err
	}
	if body.mediaType != "" {
		request.Header.Set("Content-Type", body.mediaType)
	}
	request.Header.Set("Accept", "*/*, "+api.ProgressType)
	if request.Header.Set("Authorization", "Bearer "+r.token); r.user != "" {
		request.SetBasicAuth(r.user, r.password.value)
	}

	response, err := r.client.Do(request)
	if fix := tlstrust.Advice(err, giveCA); fix != "" {
		return nil, fmt.Errorf("%w: %s", err, fix)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot reach the appliance: %w: see that `pmibox serve` is running", err)
	}
	if response.StatusCode < http.StatusMultipleChoices {
		return response.Body, nil
	}
	defer response.Body.Close()
	var problem api.Problem
	if json.NewDecoder(response.Body).Decode(&problem) != nil || problem.Detail == "" {
		return nil, fmt.Errorf("%s answered %s, and not as pmibox does: check --url", address, response.Status)
	}
	return nil, &problem
}

// call is [remote.open] for an answer in JSON.
func call[Out any](r *remote, method, path string, in any) (out Out, err error) {
	body, err := r.open(method, path, in)
	if err != nil {
		return out, err
	}
	defer body.Close()
	if err := json.NewDecoder(body).Decode(&out); err != nil {
		return out, fmt.Errorf("the appliance's answer cannot be read: %w", err)
	}
	return out, nil
}

// download returns the file at path.
func (r *remote) download(path string) ([]byte, error) {
	body, err := r.open(http.MethodGet, path, nil)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	return io.ReadAll(body)
}

// list returns the items of a list, over all its pages, or the first most of
// them unless that is 0.
func list[T any](r *remote, path string, query url.Values, most int) ([]T, error) {
	size := min(cmp.Or(most, authority.MaxPageSize), authority.MaxPageSize)
	items, values := []T{}, url.Values{"limit": {strconv.Itoa(size)}}
	maps.Copy(values, query)
	for {
		page, err := call[api.List[T]](r, http.MethodGet, path+"?"+values.Encode(), nil)
		if items = append(items, page.Items...); most > 0 && len(items) >= most {
			return items[:most], nil
		}
		if err != nil || page.Next == "" {
			return items, err
		}
		values.Set("after", page.Next)
	}
}
